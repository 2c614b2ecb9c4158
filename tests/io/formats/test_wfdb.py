"""WFDB records, against the wfdb package."""

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hmmecg
from hmmecg.io import is_recording, open_stream
from hmmecg.io.formats.wfdb.writer import write_record

LEADS = ["I", "II", "V5"]


def write(folder, name, signal, leads=LEADS, fmt="16", gain=1000, units="mV"):
    n = len(leads)
    wfdb.wrsamp(
        name, 500, [units] * n, leads, np.array(signal), fmt=[fmt] * n, adc_gain=[gain] * n,
        baseline=[7] * n, write_dir=str(folder),
    )  # fmt: skip
    return folder / name


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "516"])
def test_written_formats_agree_with_the_library(tmp_path, signal, fmt):
    holed = signal[:999].copy()
    holed[100:110, 1] = np.nan
    record = write(tmp_path, "a", holed, fmt=fmt, gain=50 if fmt == "80" else 1000)
    expected = wfdb.rdrecord(record).p_signal
    assert np.isnan(expected).sum() == 10
    for name in ("a", "a.hea", "a.dat"):
        assert_allclose(hmmecg.read(tmp_path / name).signal, expected)
    assert_allclose(open_stream(record).read(101, 998), expected[101:998])


@given(
    fmt=st.sampled_from([8, 16, 24, 32, 61, 80, 160, 212, 310, 311]),
    leads=st.integers(1, 3),
    offset=st.sampled_from([0, 24]),
    ends=st.lists(st.integers(0, 60), min_size=2, max_size=2, unique=True).map(sorted),
)
def test_any_stretch_of_any_bytes_agrees_with_the_library(save, fmt, leads, offset, ends):
    words = np.frombuffer(np.random.default_rng(fmt).bytes(1000), "<u4")
    save((words >> 2 if fmt == 311 else words).tobytes(), "a.dat")  # its top bits are unused
    lines = [f"a.dat {fmt}+{offset} 12.5(-3)/mV 12 0 5 0 0 V{k + 1}\n" for k in range(leads)]
    header = save(f"a {leads} 360 60\n" + "".join(lines), "a.hea")
    expected = wfdb.rdrecord(header.with_suffix("")).p_signal
    assert_allclose(open_stream(header).read(*ends), expected[slice(*ends)])


@pytest.mark.parametrize("name", ["ludb/data/1", "qtdb/sel102", "mitdb/100", "nstdb/ma"])
def test_public_records_agree_with_the_library(data, name):
    expected = wfdb.rdrecord(data / name, sampfrom=1001, sampto=4000)
    stream = open_stream(data / name)
    assert stream.fs == expected.fs
    assert_allclose(stream.read(1001, 4000), expected.p_signal)


def test_ecg_is_picked_at_its_own_rate_with_its_skew(save):
    frames = np.arange(400, dtype="<i2").reshape(100, 4)
    save(frames.tobytes(), "a.dat")
    lines = ["a 3 125 100", "a.dat 16 1/mmHg 16 0 0 0 0 ABP", "a.dat 16x2:1 1/uV 16 0 0 0 0 ii"]
    recording = hmmecg.read(save("\n".join([*lines, "a.dat 16 1 16 0 0 0 0 RESP"]), "a.hea"))
    assert (recording.fs, recording.leads) == (250, ("II",))
    assert recording.metadata["left_out"] == ["ABP", "RESP"]
    assert_allclose(recording.signal[:, 0], [*frames[1:, 1:3].ravel() / 1000, np.nan, np.nan])


def test_shortest_header_takes_the_length_from_the_file_and_the_default_gain(save, refused):
    save(np.array([200, -100, 0], "<i2").tobytes(), "other.bin")
    header = save("a 1\nother.bin 16\n", "a.hea")
    refused(header, "does not state its sampling rate.*--fs")
    for path in (header, header.with_name("other.bin")):
        assert_array_equal(hmmecg.read(path, 250).signal[:, 0], [1, -0.5, 0])


def test_segments_with_other_leads_and_gains_are_joined_with_their_gap(tmp_path, save, signal):
    write(tmp_path, "s1", signal[:400])
    write(tmp_path, "s2", signal[500:, [2, 0]], ["V5", "I"], gain=2000)
    save(
        "m_layout 3 500 0\n" + "".join(f"~ 0 1/mV 16 0 0 0 0 {x}\n" for x in LEADS), "m_layout.hea"
    )
    header = save("m/4 3 500 1000\nm_layout 0\ns1 400\n~ 100\ns2 500\n", "m.hea")
    expected = signal.copy()
    expected[400:500] = expected[500:, 1] = np.nan
    assert_allclose(wfdb.rdrecord(tmp_path / "m").p_signal, expected, atol=1e-9)
    assert_allclose(hmmecg.read(header).signal, expected, atol=1e-9)
    assert_allclose(open_stream(header).read(390, 510), expected[390:510], atol=1e-9)
    assert [path.name for path in tmp_path.iterdir() if is_recording(path)] == ["m.hea"]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("a 1 500 51\na.dat 16", "promises 51 samples.*holds 50"),
        ("a 1 500 999999999999999\na.dat 16", "promises 999999999999999 samples"),
        ("a 2 500 10\na.dat 16", "promises 2 signals"),
        ("a 100000000 500 10\na.dat 16", "declares 100000000 channels"),
        ("a 1 5OO 10\na.dat 16", "not a line of a WFDB header"),
        ("a 1 500 10\nb.dat 16", "b.dat is missing"),
        ("a 1 500 10\n../a.dat 16", "not a line of a WFDB header"),
        ("a 1 500 10\na.dat 17", "not one of WFDB's"),
        ("a 1 500 10\na.dat 16 1/mmHg 16 0 0 0 0 ABP", "no ECG channel was found among ABP"),
        ("a/1 1 500 10\na 10", "does not fit"),
        ("a/1 1 500 10\nb 10", "b.hea is missing"),
    ],
)
def test_bad_header_is_refused(save, refused, header, cause):
    save(bytes(100), "a.dat")
    refused(save(header, "a.hea"), cause)


def test_signal_file_without_its_header_says_what_is_missing(save, refused):
    refused(save(bytes(range(256)), "a.dat"), "put a.hea beside it")


def test_faster_channel_does_not_displace_the_ecg(save):
    frames = np.arange(500, dtype="<i2").reshape(100, 5)
    save(frames.tobytes(), "a.dat")
    lines = "a 2 250\na.dat 16x4 1/mV 16 0 0 0 0 Sensor\na.dat 16 1/mV 16 0 0 0 0 ECG"
    recording = hmmecg.read(save(lines, "a.hea"))
    assert (recording.fs, recording.leads) == (250, ("ECG",))
    assert_array_equal(recording.signal[:, 0], frames[:, 4])


def test_cabrera_and_iec_names(tmp_path, signal):
    recording = hmmecg.read(write(tmp_path, "a", signal, ["II", "-aVR", "C2"]))
    assert recording.leads == ("II", "aVR", "V2")
    assert_allclose(recording.signal, signal * [1, -1, 1], atol=1e-9)


@pytest.mark.parametrize("fmt", [8, 16, 310, 311])
def test_signal_file_in_a_subfolder_and_a_date_of_zeros(tmp_path, save, fmt):
    data = bytes(range(60))
    save(data, "plain/a.dat")
    line = f"a.dat {fmt} 100 10 0 5 0 0 II"
    expected = wfdb.rdrecord(save(f"a 1 500 30\n{line}", "plain/a.hea").with_suffix("")).p_signal
    part = save(data, "sub/day.1/a.dat")
    header = save(f"b 1 500 30 0:0:0 0/0/0\nsub/day.1/{line}", "b.hea")
    for path in (header, part):
        assert_allclose(hmmecg.read(path).signal, expected)
    assert not is_recording(part)


def test_no_path_leaves_the_headers_folder(tmp_path, save, refused):
    outside = save(bytes(20), "a.dat")
    save(b"", "in/sub/b.dat")
    (tmp_path / "in/link").symlink_to(tmp_path)
    for name in (outside, "sub/../../a.dat", r"..\a.dat", "C:a.dat", "link/a.dat"):
        refused(save(f"a 1 500 10\n{name} 16", "in/a.hea"), "leads out of the folder")
    refused(save("a/1 1 500 10\n../b 10", "in/a.hea"), "leads out of the folder")


@pytest.mark.parametrize("fmt", ["508", "524"])
def test_flac_with_several_samples_in_a_frame(tmp_path, signal, fmt):
    leads = list(signal.T.copy())
    wfdb.wrsamp(
        "a", 250, ["mV"] * 3, LEADS, e_p_signal=leads, samps_per_frame=[2] * 3, fmt=[fmt] * 3,
        adc_gain=[50] * 3, baseline=[0] * 3, write_dir=str(tmp_path),
    )  # fmt: skip
    assert_allclose(open_stream(tmp_path / "a").read(101, 998), signal[101:998], atol=0.0101)


@pytest.mark.parametrize(("gain", "unit"), [("100/uV", "mV"), ("0", "unknown"), ("", "unknown")])
def test_only_a_stated_gain_gives_millivolts_also_when_written_again(save, tmp_path, gain, unit):
    save(np.arange(100, dtype="<i2").tobytes(), "a.dat")
    stream = open_stream(save(f"a 1 500\na.dat 16 {gain}\n", "a.hea"))
    write_record(stream, tmp_path / "b")
    assert stream.metadata["unit"] == hmmecg.read(tmp_path / "b").metadata["unit"] == unit
