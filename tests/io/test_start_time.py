"""When a recording began."""

import struct
from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
import wfdb

import hmmecg
from hmmecg.core.recording import NO_DATE, Stream
from hmmecg.io import open_stream
from hmmecg.io.formats.wfdb.writer import write_record

UNDATED = datetime.combine(NO_DATE, time(13, 5, 9))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("13:05:09 25/4/1989", datetime(1989, 4, 25, 13, 5, 9)),
        ("13:5:9.25 01/02/2003", datetime(2003, 2, 1, 13, 5, 9, 250_000)),
        ("0:0:0 1/2/2003", datetime(2003, 2, 1)),
        ("05:09 1/2/2003", datetime(2003, 2, 1, 0, 5, 9)),
        ("13:05:09", UNDATED),
        ("13:05:09 0/0/0", UNDATED),
        ("13:05:09 31/2/2003", UNDATED),
        ("0:0:0 0/0/0", None),
        ("25:00:00", None),
        ("", None),
    ],
)
def test_wfdb(save, fields, expected):
    save(bytes(20), "a.dat")
    assert open_stream(save(f"a 1 500 10 {fields}\na.dat 16\n", "a.hea")).start_time == expected


@pytest.mark.parametrize("day", [date(1999, 12, 31), date(2024, 2, 29), None])
@pytest.mark.parametrize("clock", [time(13, 5, 9), time(23, 59, 59, 500_000)])
def test_edf(tmp_path, signal, day, clock):
    leads = [edfio.EdfSignal(signal[:, 1].copy(), 500, label="ECG")]
    edf = edfio.Edf(
        leads, recording=edfio.Recording(startdate=day), starttime=clock, annotations=()
    )
    edf.write(tmp_path / "a.edf")
    stream = open_stream(tmp_path / "a.edf")
    assert stream.start_time == datetime.combine(day or NO_DATE, clock)
    assert set(stream.metadata) == {"format", "unit"}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ((25, 4, 1989, 1, 1, 2020, 13, 5, 9), datetime(1989, 4, 25, 13, 5, 9)),
        ((-9, -9, -9, 1, 1, 2020, 13, 5, 9), UNDATED),
        ((25, 4, 1989, 1, 1, 2020, -9, -9, -9), None),
    ],
)
def test_ishne(samples, save, fields, expected):
    data = bytearray((samples / "ishne/ECG_P28.01.ecg").read_bytes())
    struct.pack_into("<9h", data, 138, *fields)
    assert open_stream(save(data, "a.ecg")).start_time == expected


def test_resting_ecgs(samples, save):
    philips = open_stream(samples / "philips/129DYPRG.XML")
    assert philips.start_time == datetime(2011, 12, 1, 7, 27, 34)
    muse = (samples / "muse/braveheart_example1.xml").read_bytes()
    assert open_stream(save(muse, "a.xml")).start_time is None
    taken = (
        b"<RestingECG><TestDemographics><AcquisitionTime>13:05:09</AcquisitionTime>"
        b"<AcquisitionDate>04-05-1989</AcquisitionDate></TestDemographics>"
    )
    dated = save(muse.replace(b"<RestingECG>", taken), "a.xml")
    assert open_stream(dated).start_time == datetime(1989, 4, 5, 13, 5, 9)


@pytest.mark.parametrize("start", [datetime(2020, 3, 4, 13, 5, 9), UNDATED])
def test_strip_is_written_with_its_own_time(tmp_path, signal, start):
    write_record(Stream.of(hmmecg.Recording(signal, 500)), tmp_path / "day", start_time=start)
    strip = open_stream(tmp_path / "day").excerpt(750, 900)
    write_record(strip, tmp_path / "a", start_time=strip.start_time, comments=["from\nday"])
    record = wfdb.rdrecord(tmp_path / "a")
    np.testing.assert_allclose(record.p_signal, signal[750:900], atol=1e-9)
    assert record.base_time == time(13, 5, 10, 500_000)
    assert record.base_date == (None if start is UNDATED else start.date())
    assert record.comments == ["from day"]
    write_record(strip, tmp_path / "b")
    assert open_stream(tmp_path / "b").start_time is None
