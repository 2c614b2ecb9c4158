"""The generator's labels must say what it did to the wave."""

import numpy as np
import pytest

from hmmecg import simulate
from hmmecg.core.marks import MARKS
from hmmecg.trainer.augmentation.drug_waves import KINDS, with_drug_waves
from hmmecg.trainer.examples import EXAMPLE_HZ

TRUTH = simulate.ecg(6, EXAMPLE_HZ, heart_rate_bpm=50, rr_sd_ms=0, noise_mv=0)
SIGNAL = TRUTH.recording.signal.T
TRUE_MARKS = {name: TRUTH.beats[name].to_numpy() for name in MARKS}


def altered(kind):
    found = (
        with_drug_waves(SIGNAL, TRUE_MARKS, np.random.default_rng(seed), kind) for seed in range(60)
    )
    return [(signal[0], marks) for signal, marks in filter(None, found)]


def place(time_s):
    return round(time_s * EXAMPLE_HZ)


@pytest.mark.parametrize("kind", KINDS)
def test_the_qrs_is_untouched_and_nothing_tall_follows_the_new_t_end(kind):
    cases = altered(kind)
    assert len(cases) > 50
    qrs = slice(place(TRUE_MARKS["qrs_onset_s"][1]), place(TRUE_MARKS["qrs_offset_s"][1]))
    left = []
    for trace, marks in cases:
        np.testing.assert_array_equal(trace[qrs], SIGNAL[0, qrs])
        end, next_p = place(marks["t_offset_s"][1]), place(marks["p_onset_s"][2])
        left.append(abs(trace[end]) / np.abs(trace[qrs.stop : next_p]).max())
    assert np.median(left) < 0.15 and max(left) < 0.6


@pytest.mark.parametrize("kind", ["flat", "late", "broad"])
def test_a_single_lobe_ends_where_its_mark_says(kind):
    for trace, marks in altered(kind):
        start, end = place(marks["qrs_offset_s"][1]), place(marks["t_offset_s"][1])
        wave = trace[start : end + 30]
        last_s = (start + np.flatnonzero(wave[:-20] > 0.03 * wave.max())[-1]) / EXAMPLE_HZ
        assert -0.04 < last_s - marks["t_offset_s"][1] <= 0.005


def test_a_beat_with_no_t_mark_is_left_alone():
    marks = TRUE_MARKS | {"t_offset_s": TRUE_MARKS["t_offset_s"] * np.nan}
    assert with_drug_waves(SIGNAL, marks, np.random.default_rng(0)) is None
