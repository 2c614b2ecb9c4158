from dataclasses import replace

import numpy as np
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS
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
