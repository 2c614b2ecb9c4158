"""The waves follow a reviewer's marks into the exports."""

import json

import numpy as np
import pandas as pd
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.measure.median.waves import AXES, SIZES, T_INTERVALS, WAVE_VALUES


def sizes(study, name):
    return study.exported("waves").set_index(["name", "lead"]).loc[name, list(SIZES)]


def values(study, name, names=WAVE_VALUES):
    return study.final(name)[list(names)].to_numpy(float)


def test_the_waves_are_the_programs_until_a_mark_moves(study):
    result = hmmecg.analyze(study.ecgs / "clean.csv")
    own_ms = np.array([result.summary.jtpeak_ms, result.summary.tpeak_tend_ms])
    for _ in ("as analysed", "accepted"):
        assert values(study, "clean", T_INTERVALS) == pytest.approx(own_ms, abs=1e-6)
        assert sizes(study, "clean").to_numpy() == pytest.approx(result.waves.to_numpy(), abs=1e-5)
        study.decide("clean", "accept", scope="recording")

    median = study.get("recording", name="clean")["median"]
    marks = {
        "qrs_offset_s": median["qrs_offset_s"] - 0.02,
        "t_offset_s": median["t_offset_s"] + 0.03,
    }
    study.decide("clean", "correct", scope="recording", marks=marks)
    assert values(study, "clean", T_INTERVALS) == pytest.approx(np.add(own_ms, [20, 30]), abs=1)
    moved = sizes(study, "clean").loc["II"]
    assert moved["j_mv"] < -0.1  # within the S wave
    assert moved["r_mv"] == pytest.approx(result.waves.loc["II", "r_mv"], abs=1e-5)

    study.decide("clean", "unmeasurable", scope="recording")
    assert np.isnan(values(study, "clean")).all()
    assert sizes(study, "clean").isna().all(axis=None)


def test_a_holters_waves_are_pooled_from_its_final_windows(holter):
    stored = pd.read_csv(holter.folder / "waves" / "day.csv")[list(SIZES)]
    assert sizes(holter, "day").to_numpy() == pytest.approx(stored.to_numpy(), abs=1e-5)
    before_ms = holter.exported("windows")["tpeak_tend_ms"]
    at_s = holter.get("median", name="day", window=0)["median"]["t_offset_s"] + 0.04
    holter.decide("day", "correct", scope="windows", windows=[0], marks={"t_offset_s": at_s})
    after_ms = holter.exported("windows")["tpeak_tend_ms"]
    assert list(after_ms - before_ms) == pytest.approx([40, 0, 0, 0, 0, 0], abs=1)
    assert holter.final("day")["tpeak_tend_ms"] == pytest.approx(after_ms.median())


def test_a_folder_of_format_2_has_its_waves_measured_on_its_median_beats(study):
    expected = values(study, "clean")
    summary, run = study.folder / "summary.csv", study.folder / "run.json"
    pd.read_csv(summary).drop(columns=[*WAVE_VALUES, "unit"]).to_csv(summary, index=False)
    run.write_text(run.read_text().replace('"format_version": 3', '"format_version": 2'))
    assert json.loads(run.read_text())["inputs"][0]["format_version"] == 2
    assert np.isfinite(expected[0])
    assert values(study, "clean") == pytest.approx(expected, nan_ok=True)


def test_an_aecg_carries_the_axes(study):
    recording = simulate.ecg(leads=["I", "II"]).recording
    table = pd.DataFrame(recording.signal, columns=["I (mV)", "II (mV)"])
    table.assign(time_s=table.index / 500).to_csv(study.ecgs / "limbs.csv", index=False)
    study.analyze()
    hmmecg.export(study.folder, study.root / "xml", format="aecg")
    written = hmmecg.read(study.root / "xml" / "limbs.xml").metadata
    own_deg = values(study, "limbs", AXES)
    assert [written[f"machine_{name}"] for name in AXES] == pytest.approx(own_deg, abs=0.5)
    units = study.exported("waves").groupby("name")["unit"].first()
    assert (units["limbs"], units["clean"]) == ("mV", "unknown")
