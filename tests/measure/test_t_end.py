from dataclasses import replace

import numpy as np
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS, Marks
from hmmecg.measure.t_end import tangents_share, way_to_tangent_ms
from hmmecg.model.model import parameters_of


def with_habit(method, **habit_ms):
    own = parameters_of(hmmecg.load_model(method))
    habit = np.array([habit_ms.get(mark, 0.0) for mark in MARKS])
    return hmmecg.Model(replace(own, adjustment=replace(own.adjustment, habit_ms=habit)))


@pytest.mark.parametrize("method", ["hybrid", "hughes"])
def test_a_habit_moves_the_beats_and_the_ecg_alike(method):
    recording = simulate.ecg().recording
    plain = hmmecg.analyze(recording, method=method)
    moved = hmmecg.analyze(recording, model=with_habit(method, qrs_onset_s=-4, t_offset_s=11))
    np.testing.assert_allclose(moved.beats["qt_ms"], plain.beats["qt_ms"] + 15)
    assert moved.summary.qt_ms == pytest.approx(plain.summary.qt_ms + 15, abs=0.01)


def test_no_habit_puts_marks_out_of_order_or_invents_one():
    model = with_habit("hybrid", qrs_onset_s=300, t_offset_s=-300)
    marks = hmmecg.analyze(simulate.ecg(p_mv=0).recording, model=model).beats[list(MARKS)]
    assert marks["p_onset_s"].isna().all()
    assert not (marks.diff(axis=1) < 0).any(axis=None)


def test_two_estimates_are_averaged_by_their_variances():
    # With SDs of 5, 15 and 45 ms against the tangent's 15.
    assert tangents_share(np.array([5.0, 15, 45]), 1 / 15) == pytest.approx([0.1, 0.5, 0.9])


def test_the_way_to_the_tangent_follows_a_step_and_passes_over_an_ectopic_beat():
    peaks_s = np.arange(20.0)
    delays_s = np.where(peaks_s < 10, 0.35, 0.42)
    delays_s[[1, 3, 15]] = 0.5, 0.38, 0.6
    before_s = np.array([-0.2, -0.1, -0.04, 0, 0.04, 0.15, 0.25])[:, None]
    marks = Marks(*peaks_s + before_s, peaks_s + delays_s)
    expected_ms = np.full(20, 8.0)
    expected_ms[[1, 3, 15]] = 8 - 4 * 10, 8 - 30, 0  # the first differs by more than it can err
    assert way_to_tangent_ms(marks, np.full(20, 10.0), peaks_s == 15, 8.0) == pytest.approx(
        expected_ms
    )


def test_moving_the_t_ends_steadies_noisy_beats_and_leaves_clean_ones():
    own = parameters_of(hmmecg.load_model("hybrid"))
    unmoved = hmmecg.Model(replace(own, adjustment=replace(own.adjustment, tangent_weight=0.0)))

    def qts_ms(**options):
        recording = simulate.ecg(60, rr_sd_ms=0, **options).recording
        return [hmmecg.analyze(recording, model=m).beats["qt_ms"] for m in (None, unmoved)]

    moved_ms, decoded_ms = qts_ms(noise_mv=0.15, t_mv=0.06)
    assert moved_ms.std() < 0.8 * decoded_ms.std()
    moved_ms, decoded_ms = qts_ms()
    assert (moved_ms - decoded_ms).abs().max() < 3
