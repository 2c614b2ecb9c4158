"""The text files of wearables and of PhysioNet's tools."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmmecg

pytestmark = pytest.mark.filterwarnings("error")

APPLE = (
    'Name,Jane Roe\nDate of Birth,"Jan 2, 1970"\nRecorded Date,2021-03-04 10:11:12 +0100\n'
    'Classification,Sinus Rhythm\nSymptoms,\nSoftware Version,1.90\nDevice,"Watch5,4"\n'
    "Sample Rate,512.414 hertz\n\n\nLead,Lead I\nUnit,µV\n\n"
)
APPLE_GERMAN = (
    'Name,Jane Roe\nGeburtstag,"02.01.1970"\nAufzeichnungsdatum,2021-03-04 10:11:12 +0100\n'
    'Klassifizierung,Sinusrhythmus\nSymptome,\nSoftwareversion,1.90\nGerät,"Watch5,4"\n'
    'Messrate,"512,414 Hertz"\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n'
)


@pytest.mark.parametrize(
    ("top", "line"),
    [
        (APPLE, "{}.{}\n"),
        (APPLE.replace("\n\n", "\n,\n"), "{}.{},\n"),
        (APPLE.replace(",", ";"), "{},{};\n"),
        (APPLE_GERMAN, "{},{}\n"),
        (APPLE_GERMAN, '"{},{}"\n'),
    ],
    ids=["plain", "saved again", "saved with semicolons", "German", "German quoted"],
)
def test_apple_watch(save, signal, top, line):
    microvolts = np.round(signal[:, 0] * 987.654, 3)
    text = top + "".join(line.format(*f"{value:.3f}".split(".")) for value in microvolts)
    recording = hmmecg.read(save(text))
    assert (recording.fs, recording.leads) == (512.414, ("I",))
    assert recording.metadata == {"format": "Apple Watch", "unit": "mV"}
    assert_allclose(recording.signal[:, 0], microvolts / 1000)


PHYSIONET = {
    "elapsed": ("'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n", "'0:{t:06.3f}',{},{}\n"),
    "seconds": ("'Elapsed time','MLII','V5'\n'seconds','mV','mV'\n", "{t:.3f},{},{}\n"),
    "interval": ("'sample interval','MLII','V5'\n'0.00277778 sec','mV','mV'\n", "{k},{},{}\n"),
    "date": (
        "   Time      Date    \t   MLII\t     V5\n(hh:mm:ss.mmm dd/mm/yyyy)\t   (mV)\t   (mV)\n",
        "[10:00:{t:06.3f} 01/02/2000]\t{:7}\t{:7}\n",
    ),
    "tabs lost": (
        "   Elapsed time   MLII     V5\n      (seconds)   (mV)   (mV)\n",
        "{t:15.3f} {:7} {:7}\n",
    ),
}


@pytest.mark.parametrize("form", PHYSIONET)
def test_rdsamp_and_physionets_csv(save, signal, form):
    top, line = PHYSIONET[form]
    text = top + "".join(line.format(*row, k=k, t=k / 360) for k, row in enumerate(signal[:, 1:]))
    recording = hmmecg.read(save(text))
    assert (recording.fs, recording.leads) == (360, ("MLII", "V5"))
    assert recording.metadata["unit"] == "mV"
    assert_allclose(recording.signal, signal[:, 1:])


def test_polar_is_timed_by_the_sensor_and_not_by_the_phone(save, signal):
    lines = ["Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"]
    for k, value in enumerate(signal[:, 1]):
        arrival = f"2024-03-04T10:00:{k // 73 * 0.57:06.3f}"
        lines.append(f"{arrival};{6 * 10**17 + k * 7692308};{k / 0.13:.6f};{value * 1000:.0f}")
    recording = hmmecg.read(save("\n".join(lines), "a.txt"))
    assert recording.fs == 130
    assert_allclose(recording.signal, signal[:, 1:2])


def opensignals(rows, sensors=("EDA", "ECG"), device="biosignalsplux", bits=16):
    settings = {
        "device": device, "sensor": sensors, "column": ["nSeq", "DI", "CH1", "CH2"],
        "resolution": [bits, bits], "sampling rate": 400,
    }  # fmt: skip
    top = f"# OpenSignals Text File Format. Version 1\n# {json.dumps({'00:07': settings})}\n"
    return top + "# EndOfHeader\n" + "".join(f"{n}\t0\t9\t{value}\t\n" for n, value in rows)


def test_opensignals_takes_the_ecg_sensor_with_its_makers_gain(save, refused):
    rows = list(enumerate([32768, 49152, 16384] * 10))
    recording = hmmecg.read(save(opensignals(rows), "a.txt"))
    assert (recording.fs, recording.leads) == (400, ("CH2",))
    assert_allclose(recording.signal[:3, 0], [0, 0.736, -0.736], atol=1e-3)
    refused(save(opensignals(rows, ("EDA", "EMG")), "a.txt"), "no ECG sensor, only EDA, EMG")
    refused(save(opensignals(rows)[:-9], "a.txt"), "damaged or cut short")


def test_opensignals_keeps_lost_samples_as_a_gap(save):
    rows = [(k % 16, 500 + k) for k in range(100) if k not in (31, 32)]
    with pytest.warns(hmmecg.HmmecgWarning, match="lost in 1 place"):
        recording = hmmecg.read(save(opensignals(rows, device="bitalino", bits=10), "a.txt"))
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == [31, 32]
