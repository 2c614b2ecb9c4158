"""DICOM waveforms: pydicom's own example, changed in the ways that the standard allows."""

import copy
from datetime import datetime

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose
from pydicom import examples, uid

import hmmecg
from hmmecg.io import open_stream
from hmmecg.io.formats import dicom

EXAMPLE = examples.get_path("waveform")
EXPECTED = pydicom.dcmread(EXAMPLE).waveform_array(0) / 1000


@pytest.fixture
def dataset():
    return pydicom.dcmread(EXAMPLE)


@pytest.fixture
def strip(dataset):
    return dataset.WaveformSequence[0]


@pytest.fixture
def saved(dataset, tmp_path):
    def write(**options):
        pydicom.dcmwrite(tmp_path / "IM0001", dataset, **options)
        return tmp_path / "IM0001"

    return write


def test_example_agrees_with_pydicom():
    recording = hmmecg.read(EXAMPLE)
    assert_allclose(recording.signal, EXPECTED)
    assert (recording.fs, recording.leads[:4]) == (1000, ("I", "II", "III", "aVR"))
    assert recording.metadata["machine_qt_ms"] == 368


@pytest.mark.parametrize("labelled", [True, False])
def test_median_beat_is_passed_over_even_if_it_comes_first(dataset, saved, labelled):
    dataset.WaveformSequence = list(dataset.WaveformSequence)[::-1]
    for group in [] if labelled else dataset.WaveformSequence:
        del group.MultiplexGroupLabel
    assert_allclose(hmmecg.read(saved()).signal, EXPECTED)


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian])
def test_other_transfer_syntaxes(dataset, saved, syntax):
    dataset.file_meta.TransferSyntaxUID = syntax
    assert_allclose(hmmecg.read(saved()).signal, EXPECTED)


def test_big_endian(dataset, strip, saved):
    strip.WaveformData = np.frombuffer(strip.WaveformData, "<i2").astype(">i2").tobytes()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
    dataset.walk(lambda *_: None)  # decodes every element, so that it is encoded anew
    path = saved(implicit_vr=False, little_endian=False, force_encoding=True)
    assert_allclose(hmmecg.read(path).signal, EXPECTED)


def test_file_without_its_preamble(save):
    assert_allclose(hmmecg.read(save(EXAMPLE.read_bytes()[132:], "ecg")).signal, EXPECTED)


def test_each_channel_has_its_own_gain_unit_and_baseline(strip, saved):
    channel = strip.ChannelDefinitionSequence[1]
    channel.ChannelSensitivityUnitsSequence[0].CodeValue = "mV"
    channel.ChannelSensitivity, channel.ChannelSensitivityCorrectionFactor = "0.00125", "2"
    channel.ChannelBaseline = "0.5"
    signal = hmmecg.read(saved()).signal
    assert_allclose(signal[:, :2], EXPECTED[:, :2] * [1, 2] + [0, 0.5], atol=1e-12)


def test_padding_is_missing_and_limb_leads_are_derived(strip, saved):
    kept = [0, 1, *range(6, 12)]
    counts = np.frombuffer(strip.WaveformData, "<i2").reshape(-1, 12)[:, kept].copy()
    counts[5000:, -1] = -32768
    strip.WaveformData, strip.NumberOfWaveformChannels = counts.tobytes(), 8
    strip.add_new("WaveformPaddingValue", "OW", b"\0\x80")
    strip.ChannelDefinitionSequence = [strip.ChannelDefinitionSequence[k] for k in kept]
    expected = EXPECTED.copy()
    expected[5000:, -1] = np.nan
    assert_allclose(hmmecg.read(saved()).signal, expected, atol=0.002)


def test_lead_is_named_by_its_code_in_any_language(strip, saved):
    source = strip.ChannelDefinitionSequence[3].ChannelSourceSequence[0]
    source.CodingSchemeDesignator, source.CodeValue, source.CodeMeaning = (
        "MDC",
        "2:62",
        "Goldberger",
    )
    assert hmmecg.read(saved()).leads[3] == "aVR"


def test_what_holds_no_rhythm_strip_is_refused(dataset, strip, saved, refused):
    strip.NumberOfWaveformSamples = 4_000_000_000
    refused(saved(), "fewer than the 4000000000 samples")
    del dataset.WaveformSequence[0]
    refused(saved(), "only a median beat")
    refused(examples.get_path("ct"), "holds no waveform")


def test_deflated_file_is_measured_before_it_is_unpacked(dataset, saved, refused, monkeypatch):
    monkeypatch.setattr(dicom, "MAX_BYTES", 1 << 20)
    dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    dataset.WaveformSequence[1].WaveformData = bytes(2 << 20)
    refused(saved(), "unpacks to over 1 MB")


@pytest.mark.parametrize(
    ("fields", "late"),
    [
        ({"ChannelOffset": "0.04"}, 40),
        ({"ChannelOffset": "-0.04"}, -40),
        ({"ChannelTimeSkew": "0.025"}, 25),
        ({"ChannelSampleSkew": "12"}, 12),
        ({"ChannelSampleSkew": "12", "ChannelOffset": "0.03"}, 42),
        ({"ChannelSampleSkew": "0.25"}, 0),
    ],
)
def test_channels_begin_at_their_own_times(strip, saved, fields, late):
    for channel in strip.ChannelDefinitionSequence[6:]:
        channel.update(fields)
    expected = np.full((10_000 + abs(late), 12), np.nan)
    expected[max(0, -late) :][:10_000, :6] = EXPECTED[:, :6]
    expected[max(0, late) :][:10_000, 6:] = EXPECTED[:, 6:]
    assert_allclose(hmmecg.read(saved()).signal, expected)


def group_of(strip, columns, start, stop):
    group = copy.deepcopy(strip)
    counts = np.frombuffer(strip.WaveformData, "<i2").reshape(-1, 12)[start:stop, columns]
    group.NumberOfWaveformSamples, group.NumberOfWaveformChannels = counts.shape
    group.WaveformData, group.MultiplexGroupTimeOffset = counts.tobytes(), str(start + 3000)
    group.ChannelDefinitionSequence = group.ChannelDefinitionSequence[columns]
    return group


@pytest.mark.filterwarnings("error::hmmecg.HmmecgWarning")
@pytest.mark.parametrize("rhythm", [False, True])
@pytest.mark.parametrize("at_once", [6, 3, 2])
def test_groups_keep_their_times(dataset, strip, saved, at_once, rhythm):
    length = 10_000 * at_once // 12
    parts = [
        (slice(k * at_once, (k + 1) * at_once), k * length, (k + 1) * length)
        for k in range(12 // at_once)
    ] + [(slice(1, 2), 0, 10_000)] * rhythm
    expected = np.full((max(stop for *_, stop in parts), 12), np.nan)
    for columns, start, stop in parts:
        expected[start:stop, columns] = EXPECTED[start:stop, columns]
    median = dataset.WaveformSequence[1]
    del median.MultiplexGroupLabel
    dataset.WaveformSequence = [*(group_of(strip, *part) for part in parts), median]
    stream = open_stream(saved())
    assert_allclose(stream.load().signal, expected)
    assert stream.start_time == datetime(2013, 1, 25, 10, 59, 22)


@pytest.mark.parametrize(
    ("columns", "fields"),
    [
        (slice(0, 3), {"MultiplexGroupTimeOffset": None}),
        (slice(6, 9), {"MultiplexGroupTimeOffset": "86400000"}),
        (slice(6, 9), {"SamplingFrequency": "2000"}),
        (slice(0, 3), {"MultiplexGroupTimeOffset": "3000"}),
    ],
)
def test_group_that_does_not_fit_is_left_out_with_a_warning(dataset, strip, saved, columns, fields):
    other = group_of(strip, columns, 5000, 10_000)
    other.update(fields)
    dataset.WaveformSequence = [other, group_of(strip, slice(0, 6), 0, 6000)]
    with pytest.warns(hmmecg.HmmecgWarning, match="left out"):
        assert_allclose(hmmecg.read(saved()).signal, EXPECTED[:6000, :6])


def test_groups_without_times_are_never_taken_to_be_simultaneous(dataset, strip, saved):
    dataset.WaveformSequence = [group_of(strip, slice(k, k + 6), 0, 5000) for k in (0, 6)]
    for group in dataset.WaveformSequence:
        del group.MultiplexGroupTimeOffset
    expected = np.full((12_000, 12), np.nan)
    expected[:5000, :6], expected[7000:, 6:] = EXPECTED[:5000, :6], EXPECTED[:5000, 6:]
    with pytest.warns(hmmecg.HmmecgWarning, match="have no times"):
        assert_allclose(hmmecg.read(saved()).signal, expected)

    for channel in dataset.WaveformSequence[1].ChannelDefinitionSequence:
        channel.ChannelOffset = "5"
    assert_allclose(hmmecg.read(saved()).signal, np.delete(expected, range(5000, 7000), axis=0))


@pytest.mark.parametrize("code", ["5.6.3-9-65", "2:65"])
def test_minus_avr_is_turned_back(strip, saved, code):
    strip.ChannelDefinitionSequence[3].ChannelSourceSequence[0].CodeValue = code
    recording = hmmecg.read(saved())
    assert recording.leads[3] == "aVR"
    assert_allclose(recording.signal[:, 3], -EXPECTED[:, 3])
