"""A summary assumes that the leads beat together, and that one RR stands for its beats."""

import numpy as np
import pytest

import hmmecg
from hmmecg import simulate


def heart(bpm, seed=0, seconds=10, **options):
    return simulate.ecg(seconds, 250, heart_rate_bpm=bpm, seed=seed, **options).recording.signal


@pytest.mark.parametrize("method", ["hybrid", "hughes", "martinez", "christov"])
@pytest.mark.parametrize("other_bpm", [52, 71, 95])
def test_two_people_in_one_array_are_not_passed(method, other_bpm):
    both = np.c_[heart(70), heart(other_bpm, seed=1, seconds=11)[60:2560]]
    result = hmmecg.analyze(both, 250, method=method, leads=["ch1", "ch2"])
    assert "leads_apart" in result.summary.reasons
    assert not result.beats["reliable"].any()


@pytest.mark.parametrize("rr_sd_ms", [0, 25])
@pytest.mark.parametrize("late_s", [5.08, 5.2, 5.5, 5.9])
def test_leads_that_were_recorded_in_turn_are_not_passed(late_s, rr_sd_ms):
    whole, late = heart(60, seconds=16, leads=12, rr_sd_ms=rr_sd_ms), int(250 * late_s)
    signal = np.c_[whole[:2500, :6], whole[late : late + 2500, 6:]]
    recording = hmmecg.Recording(signal, 250, simulate.ecg(1, leads=12).recording.leads)
    assert "leads_apart" in hmmecg.analyze(recording).summary.reasons


@pytest.mark.parametrize(
    "options", [{}, {"ectopic": range(1, 10, 2)}, {"qrs_ms": 160}, {"muscle_mv": 0.1}], ids=str
)
def test_the_leads_of_one_heart_beat_together(options):
    result = hmmecg.analyze(simulate.ecg(leads=12, **options).recording)
    assert not result.beats["flags"].str.contains("leads_apart").any()


@pytest.mark.parametrize(("first_bpm", "then_bpm"), [(100, 50), (55, 110), (60, 95)])
def test_a_rate_that_changes_within_the_strip_is_not_passed(first_bpm, then_bpm):
    parts = (
        heart(bpm, seconds=12, qt_ms=400 * (60 / bpm) ** (1 / 3)) for bpm in (first_bpm, then_bpm)
    )
    signal = np.vstack([part[:1500] for part in parts])
    assert "rate_changes" in hmmecg.analyze(signal, 250).summary.reasons


@pytest.mark.parametrize("options", [{"rr_sd_ms": 120}, {"ectopic": range(1, 12, 2)}], ids=str)
def test_an_irregular_rhythm_is_no_change_of_rate(options):
    for seed in range(4):
        summary = hmmecg.analyze(heart(75, seed, **options), 250).summary
        assert "rate_changes" not in summary.reasons


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("two_people_as_rows.npy", "leads_apart"),
        ("sequential_6x2.csv", "leads_apart"),
        ("rate_halves_II.csv", "rate_changes"),
    ],
)
def test_real_ecgs_that_break_an_assumption(data, name, reason):
    # Unless its leads are named, the array is refused before it is analysed.
    options = {"fs": 500, "leads": ["ch1", "ch2"]} if name.endswith(".npy") else {}
    assert reason in hmmecg.analyze(data / "faults" / "04f4606" / name, **options).summary.reasons
