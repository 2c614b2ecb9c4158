"""Public files as devices wrote them, against values that other programs read from them."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmmecg

USUAL = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"
HL7_ORDER = "I II V1 V2 V3 V4 V5 V6 III aVR aVL aVF"
NUMBERED = " ".join(f"ch{k}" for k in range(1, 13))
PHILIPS_104 = "philips/3191723_ZZDEMOPTONLY_1-04_orig.xml"
BARE = "mat/bare_example_ecg.mat"
# The rate, the leads, the samples in each, and the first three of the first lead.
TRUE = {
    "aecg/hl7_example_aecg.xml": (500, HL7_ORDER, 5000, [-0.005] * 3),
    "dicom/ecgtoolkit_Example.dcm": (500, USUAL, 5000, [-0.005] * 3),
    "muse/braveheart_example1.xml": (500, USUAL, 5000, [-0.0976] * 3),
    "muse/braveheart_example2.xml": (500, USUAL, 5000, [0.00976] * 3),
    "philips/129DYPRG.XML": (500, USUAL, 5000, [0.24, 0.22, 0.2]),
    PHILIPS_104: (500, USUAL, 5000, [0.165, 0.165, 0.15]),
    "edf/contec_0000050.edf": (800, USUAL, 37855, [-0.595102, -0.900282, -0.991836]),
    "ishne/ECG_P28.01.ecg": (1000, USUAL, 95573, [0.015, 0.01, 0.01]),
    "opensignals/bitalino_SampleECG.txt": (1000, "A2", 22350, [-0.046875, -0.046875, -0.043945]),
    "opensignals/biosppy_ecg.txt": (1000, "ECG", 15000, [2044] * 3),
    "rdsamp/wfdb_rdsamp.out": (360, "MLII V5", 360, [-0.39, -0.395, -0.39]),
    "mat/HR06000.hea": (500, USUAL, 5000, [0.01] * 3),
    "mat/HR06000.mat": (500, USUAL, 5000, [0.01] * 3),
    "mat/HR06000": (500, USUAL, 5000, [0.01] * 3),
    "mat/a103l.mat": (250, "II V", 82500, [-0.023596, -0.036981, -0.062923]),
    BARE: (500, NUMBERED, 5000, [0.0244, 0.01952, 0.01464]),
    "polar/SYNTHETIC_sensor_logger_h10.txt": (130, "ecg", 7800, [0] * 3),
}
MACHINE = {
    "aecg/hl7_example_aecg.xml": {"qt_ms": 420, "qtc_ms": 443},
    "dicom/ecgtoolkit_Example.dcm": {"qt_ms": 420, "qtc_ms": 443},
    "muse/braveheart_example1.xml": {"qt_ms": 452, "qtcf_ms": 419, "heart_rate_bpm": 48},
    "muse/braveheart_example2.xml": {"qt_ms": 420, "qtc_ms": 437, "heart_rate_bpm": 65},
    "philips/129DYPRG.XML": {"qt_ms": 476, "qtc_ms": 393, "heart_rate_bpm": 41},
    PHILIPS_104: {"qt_ms": 352, "qtcb_ms": 417, "qtcf_ms": 394, "heart_rate_bpm": 84},
}

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", TRUE)
def test_sample_has_its_true_values(samples, name):
    fs, leads, length, first = TRUE[name]
    recording = hmmecg.read(samples / name, 500 if name == BARE else None)
    assert (recording.fs, recording.leads) == (fs, tuple(leads.split()))
    assert len(recording.signal) == length
    assert np.isfinite(recording.signal).all()
    assert_allclose(recording.signal[:3, 0], first, atol=1e-6)
    no_gain = name in (BARE, "opensignals/biosppy_ecg.txt")
    assert recording.metadata["unit"] == ("unknown" if no_gain else "mV")


@pytest.mark.parametrize("name", MACHINE)
def test_machine_measurements_are_the_global_ones(samples, name):
    metadata = hmmecg.read(samples / name).metadata
    assert {key: metadata[f"machine_{key}"] for key in MACHINE[name]} == MACHINE[name]


@pytest.mark.parametrize("name", MACHINE)
def test_qt_is_within_25_ms_of_the_machines(samples, name):
    assert abs(hmmecg.analyze(samples / name).summary.qt_ms - MACHINE[name]["qt_ms"]) <= 25


@pytest.mark.parametrize("name", MACHINE)
def test_limb_leads_obey_einthoven_and_goldberger(samples, name):
    recording = hmmecg.read(samples / name)
    lead = dict(zip(recording.leads, recording.signal.T, strict=True))
    one, two = lead["I"], lead["II"]
    expected = [two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    assert_allclose([lead[name] for name in ("III", "aVR", "aVL", "aVF")], expected, atol=0.021)


def test_hl7_and_dicom_twins_agree_sample_for_sample(samples):
    hl7 = hmmecg.read(samples / "aecg/hl7_example_aecg.xml")
    dicom = hmmecg.read(samples / "dicom/ecgtoolkit_Example.dcm")
    order = [hl7.leads.index(lead) for lead in dicom.leads]
    assert_allclose(hl7.signal[:, order], dicom.signal, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", [name for name in TRUE if "/HR" not in name and "/a1" not in name])
def test_format_is_recognised_whatever_the_name(samples, tmp_path, name):
    fs, _, length, _ = TRUE[name]
    copy = shutil.copyfile(samples / name, tmp_path / "ünnamed 1.pdf")
    assert len(hmmecg.read(copy, fs).signal) == length


@pytest.mark.parametrize("name", [name for name in TRUE if name != BARE])
def test_rate_that_contradicts_the_file_is_an_error(samples, refused, name):
    refused(samples / name, f"own sampling rate is {TRUE[name][0]} Hz, but 200 Hz", fs=200)


def test_bare_array_needs_a_rate(samples, refused):
    refused(samples / BARE, "--fs")
