"""EDF and BDF files, written by edfio."""

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmmecg
from hmmecg.io import open_stream

NOTE = [edfio.EdfAnnotation(0.5, None, "lights off")]


def edf(channels, kind="Edf", **options):
    """Channels are (label, samples, rate, unit)."""
    signal = getattr(edfio, f"{kind}Signal")
    signals = [
        signal(np.array(x), fs, label=label, physical_dimension=unit)
        for label, x, fs, unit in channels
    ]
    return getattr(edfio, kind)(signals, **options).to_bytes()


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize("plus", [False, True])
def test_ecg_is_picked_from_a_sleep_study(save, signal, kind, plus):
    others = [(f"EEG F{k}-M1", signal[::5, 0], 100, "uV") for k in range(30)]
    ecg = [("EKG", signal[:, 1] * 1000, 500, "uV"), ("ECG V5", signal[:, 2] / 1000, 500, "V")]
    slow = [("SpO2", [97.0, 98.0], 1, "%"), ("E1-M2", signal[:, 0], 500, "uV")]
    path = save(edf(others + ecg + slow, kind, annotations=NOTE if plus else None), "night")
    recording = hmmecg.read(path)
    assert (recording.fs, recording.leads) == (500, ("EKG", "V5"))
    assert recording.metadata["format"] == kind.upper() + "+" * plus
    theirs = getattr(edfio, f"read_{kind.lower()}")(path).signals
    expected = np.column_stack([theirs[30].data / 1000, theirs[31].data * 1000])
    assert_allclose(expected, signal[:, 1:], atol=1e-4)
    assert_allclose(recording.signal, expected, atol=1e-9)
    assert_allclose(open_stream(path).read(499, 777), expected[499:777], atol=1e-9)


@pytest.fixture
def four_records(signal):
    channels = [("ECG II", signal[:, 1], 500, "mV")]
    return edf(channels, annotations=(), data_record_duration=0.5).replace(b"EDF+C", b"EDF+D")


def test_discontinuous_file_keeps_its_gaps(save, signal, four_records):
    moved = four_records.replace(b"+1\x14", b"+3\x14").replace(b"+1.5\x14", b"+3.5\x14")
    recording = hmmecg.read(save(moved, "a.edf"))
    expected = np.insert(signal[:, 1], 500, np.full(1000, np.nan))
    assert_allclose(recording.signal[:, 0], expected, atol=1e-4)
    assert recording.metadata["gaps"] == 1


def test_overlapping_records_and_endless_gaps_are_refused(save, refused, four_records):
    refused(save(four_records.replace(b"+1.5\x14", b"+0.1\x14"), "a.edf"), "overlap")
    far = four_records.replace(b"+1.5\x14\x14\0", b"+9e9\x14\x14\0")
    refused(save(far, "a.edf"), "no time")


def test_file_still_being_recorded_is_read_to_its_last_whole_record(save, four_records):
    unfinished = four_records[:236] + b"-1      " + four_records[244:-10]
    assert len(hmmecg.read(save(unfinished, "a.edf")).signal) == 750


@pytest.mark.parametrize(
    ("at", "field", "cause"),
    [
        (236, b"99999999", "promises 99999999 data records"),
        (244, b"0       ", "last 0 s"),
        (244, b"soon    ", "where a number belongs"),
        (252, b"9999", "declares 9999 channels"),
        (252, b"500 ", "ends within its EDF header"),
    ],
)
def test_bad_header_is_refused(save, refused, four_records, at, field, cause):
    refused(save(four_records[:at] + field + four_records[at + len(field) :], "a.edf"), cause)


def test_eeg_is_never_taken_for_ecg(save, refused, signal):
    channels = [(label, signal[:, 0], 500, "uV") for label in ("Fp1", "C3", "O2", "M1")]
    refused(save(edf(channels), "a.edf"), "named as an ECG")
    assert hmmecg.read(save(edf(channels[3:]), "a.edf")).leads == ("M1",)


def test_cabrera_and_iec_names(save, signal):
    names = ["ECG II", "ECG -aVR", "C3"]
    channels = [(name, lead, 500, "mV") for name, lead in zip(names, signal.T, strict=True)]
    recording = hmmecg.read(save(edf([*channels, ("C1", signal[:, 0], 500, "mV")])))
    assert recording.leads == ("II", "aVR", "V3", "V1")
    assert_allclose(recording.signal[:, :3], signal * [1, -1, 1], atol=1e-4)
    assert hmmecg.read(save(edf(channels[::2]))).leads == ("II",)  # C3 alone is on the scalp
