"""What the names of channels tell."""

import pytest
from numpy.testing import assert_allclose

import hmmecg
from hmmecg.io.channels import describe, pick_ecg, with_chest_leads

LIMBS = ["I", "II", "III", "aVR", "aVL", "aVF"]


def taken(labels, **options):
    channels = with_chest_leads([describe(label, "mV") for label in labels])
    return [channels[k].name for k in pick_ecg(channels, **options)]


@pytest.mark.parametrize(
    "label", ["-aVR", "ECG -aVR", "Lead \u2212aVR", "MDC_ECG_LEAD_AVRneg", "minus aVR", "(-AVR)"]
)
def test_inverted_avr_is_turned_back(save, signal, label):
    rows = "".join(f"{a},{-b}\n" for a, b, _ in signal)
    recording = hmmecg.read(save(f"I,{label}\n{rows}"), 500)
    assert recording.leads == ("I", "aVR")
    assert_allclose(recording.signal, signal[:, :2])


@pytest.mark.parametrize("label", ["aVR", "ECG-aVR", "ECG - aVR", "Lead_AVR"])
def test_hyphen_after_a_prefix_is_no_minus(label):
    assert (describe(label).name, describe(label, "uV").factor) == ("aVR", 1e-3)


@pytest.mark.parametrize("prefix", ["", "ECG ", "Lead "])
def test_iec_names_are_chest_leads_beside_limb_leads(prefix):
    labels = LIMBS + [f"C{k}" for k in range(1, 7)]
    assert taken(prefix + label for label in labels)[6:] == ["V1", "V2", "V3", "V4", "V5", "V6"]


@pytest.mark.parametrize("others", [["C3", "C4"], ["C1", "C2", "Cz"], ["C1", "EEG Fp1"], ["C3-M2"]])
def test_scalp_electrodes_are_not_chest_leads(others):
    assert taken(["II", *others], trust_volts=True) == ["II"]


OTHERS = (
    "CS 1-2|CS12|CS 3|CS d|HIS p|His|HBE2|HRA|RV 1-2|RVa|RVA d|ABL d|Abl 3-4|MAP 1-2|Lasso 9,10|EGM"
    "|Stim 1|Microphone|Skin conductance|Atmung|Blutdruck|Pouls|Presión|呼吸|ECG R-R"
)


@pytest.mark.parametrize("label", OTHERS.split("|"))
def test_other_signals_are_never_leads(label):
    assert taken([label, "V1"], trust_volts=True) == ["V1"]


@pytest.mark.parametrize("label", ["CS5", "CM5", "RV4", "Abl. II", "Abl 2", "D3", "ECG LL-RA"])
def test_unusual_leads_are_kept(label):
    assert len(taken([label, "V1"], trust_volts=True)) == 2


def test_faster_channel_is_not_preferred_to_one_named_ecg():
    assert taken(["", "ECG", "x"], trust_volts=True, rates=[8, 1, 1]) == ["ECG", "x"]
    assert taken(["a", "b"], rates=[1, 2]) == ["b"]
