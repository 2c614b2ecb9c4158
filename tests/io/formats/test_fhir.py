"""FHIR Observations, laid out as the standard's SampledData says."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmmecg
from hmmecg.io import is_recording

pytestmark = pytest.mark.filterwarnings("error")


def part(code, signal_mv, **sampled):
    coding = {"system": "urn:oid:2.16.840.1.113883.6.24", "code": str(code)}
    data = " ".join(f"{x:.0f}" for x in np.ravel((signal_mv * 1000 - 100) * 2)).replace("nan", "E")
    origin = {"value": 100, "code": "uV"}
    own = {"origin": origin, "factor": 0.5, "dimensions": 1, "data": data}
    return {"code": {"coding": [coding]}, "valueSampledData": own | (sampled or {"period": 2})}


def observation(*parts, **fields):
    return {"resourceType": "Observation", "component": parts, **fields}


def bundle(*resources):
    return {"resourceType": "Bundle", "entry": [{"resource": one} for one in resources]}


@pytest.mark.parametrize("timing", [{"period": 2}, {"interval": 0.002, "intervalUnit": "s"}])
@pytest.mark.parametrize("layout", ["components", "bundle", "lines", "batches"])
def test_leads_come_in_millivolts_however_they_are_laid_out(save, signal, timing, layout):
    signal = np.where(np.arange(1000)[:, None] == 7, np.nan, signal[:, :2])
    v1, avf = part(131331, signal[:, 0], **timing), part(131392, signal[:, 1], **timing)
    pulse = part(150452, signal[:100, 0], period=20) | {"code": {"text": "Pleth"}}
    halves = [part(131331, half, **timing) for half in np.split(signal[:, 0], 2)]
    values = {
        "components": [observation(pulse, v1, avf)],
        "bundle": [bundle({"resourceType": "Patient"}, observation(**v1), observation(**avf))],
        "lines": [observation(v1), observation(avf)],
        "batches": [observation(*halves, avf)],
    }[layout]
    path = save("\n".join(map(json.dumps, values)), "a.json")
    recording = hmmecg.read(path)
    assert (recording.fs, recording.leads, recording.metadata["unit"]) == (500, ("V1", "aVF"), "mV")
    assert_allclose(recording.signal, signal, atol=1e-9)
    assert is_recording(path)


def test_dimensions_are_interlaced(save, signal):
    text = json.dumps(observation(part(131328, signal, period=2.778, dimensions=3)))
    recording = hmmecg.read(save(text, "a.json"))
    assert recording.fs == 360
    assert_allclose(recording.signal, signal, atol=1e-9)


def test_two_peoples_observations_are_not_one_ecg(save, refused, signal):
    ann = observation(part(131329, signal[:, 0]), subject={"reference": "Patient/1"})
    bob = observation(part(131330, signal[:, 1]), subject={"reference": "Patient/2"})
    for both in (bundle(ann, bob), bundle(ann, ann)):
        refused(save(json.dumps(both), "a.json"), "several ECGs")
    refused(save(json.dumps(ann)[:-9], "a.json"), "not well-formed JSON")
    refused(save(json.dumps(observation()), "a.json"), "no FHIR Observation in it holds samples")


@pytest.mark.parametrize("value", [{"fs": 500, "ecg": [0.1] * 50}, [[1, 2]] * 50, [{"t": 0}], {}])
@pytest.mark.parametrize("indent", [None, 0, 2])
def test_other_json_is_called_json(save, refused, value, indent):
    path = save(json.dumps(value, indent=indent), "a.json")
    refused(path, "this is JSON, of which only FHIR")
    assert not is_recording(path)


def test_a_line_of_json_above_a_table_is_only_its_title(save, signal):
    text = '{"device": "x"}\nII\n' + "\n".join(map(str, signal[:, 1]))
    assert_allclose(hmmecg.read(save(text), 500).signal[:, 0], signal[:, 1])


@pytest.mark.parametrize(
    ("code", "leads"),
    [
        (lambda lead: {"text": "ECG"}, ("ECG", "ECG_2")),
        (lambda lead: {}, ("ch1", "ch2")),
        (lambda lead: {"coding": [{"display": "EKG study"}], "text": lead}, ("V1", "V2")),
        (lambda lead: {"coding": [{"code": f"MDC_ECG_ELEC_POTL_{lead}"}]}, ("V1", "V2")),
    ],
)
def test_leads_without_a_number_are_not_joined_end_to_end(save, signal, code, leads):
    parts = [part(0, signal[:, k]) | {"code": code(f"V{k + 1}")} for k in range(2)]
    recording = hmmecg.read(save(json.dumps(observation(*parts)), "a.json"))
    assert recording.leads == leads
    assert_allclose(recording.signal, signal[:, :2], atol=1e-9)


def test_neither_a_median_beat_nor_a_printouts_strip_is_added_to_its_lead(save, signal, refused):
    strip, beat = part(131330, signal[:, 1]), part(131330, signal[:300, 1])
    printout = observation(part(131329, signal[:300, 0]), beat, strip)
    refused(save(json.dumps(printout), "a.json"), "a lead comes twice")
    beat["code"]["text"] = "Median beat"
    strip["valueSampledData"]["origin"] |= {"code": "266419", "unit": "uV"}
    recording = hmmecg.read(save(json.dumps(observation(beat, strip)), "a.json"))
    assert_allclose(recording.signal, signal[:, 1:2], atol=1e-9)
