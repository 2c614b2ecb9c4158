"""GE CardioSoft XML."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmmecg
from hmmecg.io import is_recording, open_stream

pytestmark = pytest.mark.filterwarnings("error")
SETTINGS = (
    '<SampleRate units="Hz">500</SampleRate><ChannelSampleCountTotal>1000'
    '</ChannelSampleCountTotal><Resolution units="uVperLsb">2,5</Resolution>'
)


def waves(counts, names=("V1", "AVF", "V5"), between=",", end=""):
    return "".join(
        f'<WaveformData lead="{name}">\n\t{between.join(map(str, lead))}{end}\n</WaveformData>'
        for name, lead in zip(names, counts, strict=True)
    )


def cardiosoft(strip, settings=SETTINGS, more=""):
    return (
        '<?xml version="1.0" encoding="ISO8859-1" ?><CardiologyXML><ObservationDateTime><Hour>13'
        "</Hour><Minute>5</Minute><Second>9</Second><Day>4</Day><Month>3</Month><Year>2020</Year>"
        "</ObservationDateTime><ClinicalInfo><DeviceInfo><Desc>CardioSoft</Desc></DeviceInfo>"
        "</ClinicalInfo><PatientInfo><PID>MRN4711X</PID></PatientInfo><RestingECGMeasurements>"
        '<PQInterval units="ms"/><QTInterval units="ms">402</QTInterval><MedianSamples>'
        f"<SampleRate>250</SampleRate>{waves([[1], [2], [3]])}</MedianSamples>"
        f"</RestingECGMeasurements><StripData>{settings}{strip}</StripData>{more}</CardiologyXML>"
    )


@pytest.fixture(scope="module")
def counts(signal):
    return np.round(signal.T * 1000).astype(int)


@pytest.mark.parametrize(("between", "end"), [(",", ""), (",\r\n\t\t", ","), (", ", "")])
def test_strip_is_read_and_not_the_median_beat(save, counts, signal, between, end):
    path = save(cardiosoft(waves(counts, between=between, end=end)), "a.xml")
    stream = open_stream(path)
    assert is_recording(path)
    assert (stream.fs, stream.leads) == (500, ("V1", "aVF", "V5"))
    assert_allclose(stream.load().signal, signal * 2.5)
    assert stream.start_time == datetime(2020, 3, 4, 13, 5, 9)
    assert stream.metadata == {
        "format": "GE CardioSoft XML", "unit": "mV", "device": "CardioSoft", "machine_qt_ms": 402,
    }  # fmt: skip


def test_cabrera_and_iec_names_and_invalid_samples(save, counts, signal):
    counts, expected = counts.copy(), signal * [2.5, -2.5, 2.5]
    counts[0, 5], expected[5, 0] = -32768, np.nan
    recording = hmmecg.read(save(cardiosoft(waves(counts, ("II", "-aVR", "C1")))))
    assert recording.leads == ("II", "aVR", "V1")
    assert_allclose(recording.signal, expected)


def test_file_with_no_rate_or_gain(save, refused, counts):
    path = save(cardiosoft(waves(counts), settings=""))
    refused(path, "does not state its sampling rate")
    recording = hmmecg.read(path, 250)
    assert recording.metadata["unit"] == "unknown"
    assert_allclose(recording.signal, counts.T)


def test_strips_of_an_exercise_test_are_not_joined(save, counts, signal):
    strips = f"<Strip>{waves(counts * 0)}</Strip><Strip>{waves(counts)}</Strip>"
    with pytest.warns(hmmecg.HmmecgWarning, match="2 rhythm strips"):
        assert_allclose(hmmecg.read(save(cardiosoft(strips))).signal, signal * 2.5)


def test_bad_waveforms_are_refused(save, refused, counts):
    whole = "<FullDisclosure><FullDisclosureData>1,2,</FullDisclosureData></FullDisclosure>"
    for text, cause in (
        (cardiosoft(""), "only a median beat"),
        (cardiosoft("", more=whole), "full disclosure"),
        (cardiosoft(waves(counts[:, :900])), "fewer samples"),
        (cardiosoft(waves(counts, between=",,")), "not all numbers"),
        (cardiosoft(waves(counts, end="x")), "not all numbers"),
        (cardiosoft(waves(counts)).replace(">500<", ">5OO<"), "SampleRate is '5OO'"),
    ):
        refused(save(text, "a.xml"), cause)
