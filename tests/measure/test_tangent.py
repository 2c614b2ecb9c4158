"""The tangent method, on waves of straight lines whose answer can be read off their corners."""

import numpy as np
import pytest
from drawn_t_waves import GAINS, drawn

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS, Marks
from hmmecg.core.recording import Stream
from hmmecg.measure.median.beat import build_median_beat
from hmmecg.measure.median.tangent import draw_tangent

ONSET_S = 0.3
PLAIN = [(150, 0), (300, 0.4), (400, 0)]  # ms after the QRS onset, and mV
NOTCHED = [(150, 0), (270, 0.4), (340, 0.12), (410, 0.3), (510, 0)]


def tangent_qt_ms(corners, t_end_ms, gains=(1.0,), fs=500):
    times_ms = 1000 * (np.arange(round(1.2 * fs)) / fs - ONSET_S)
    signal = np.interp(times_ms, *np.transpose(corners))[:, None] * gains
    marks = {"qrs_onset_s": 0, "qrs_offset_s": 90, "t_offset_s": t_end_ms}
    return draw_tangent(signal, fs, {k: ONSET_S + ms / 1000 for k, ms in marks.items()}).qt_ms


@pytest.mark.parametrize("fs", [125, 500, 2000])
@pytest.mark.parametrize("gains", [(1.0,), (-0.01,), (1, -1, 0.3), (1, np.nan)], ids=str)
def test_a_straight_fall_ends_at_its_corner(gains, fs):
    assert tangent_qt_ms(PLAIN, 410, gains, fs) == pytest.approx(400, abs=3)


def test_a_slow_tail_is_cut_off():
    corners = [(150, 0), (300, 0.4), (380, 0.08), (470, 0)]
    assert tangent_qt_ms(corners, 470) == pytest.approx(400, abs=3)


def test_it_follows_the_last_lobe_before_the_marked_end():
    assert tangent_qt_ms(NOTCHED, 515) == pytest.approx(510, abs=3)
    assert (
        340 <= tangent_qt_ms(NOTCHED, 345) <= 370
    )  # where the first fall meets the notch, or zero


def test_a_shoulder_counts_only_if_it_ends_near_the_marked_end():
    corners = [(150, 0), (300, 0.4), (350, 0.2), (400, 0.19), (470, 0)]
    assert tangent_qt_ms(corners, 470) == pytest.approx(470, abs=3)
    corners = [(150, 0), (300, 0.4), (340, 0.3), (390, 0.29), (550, 0)]
    assert tangent_qt_ms(corners, 440) == pytest.approx(460, abs=12)  # along the first fall


def test_leaving_out_any_beat_hardly_moves_it_on_a_shouldered_t_wave(data):
    recording = hmmecg.read(data / "ecgrdvq/strips/1004_quinidine_1.hea")
    marks = Marks(*hmmecg.analyze(recording).beats[list(MARKS)].to_numpy().T.copy())
    whole = np.isfinite(marks.t_offset_s)
    for left_out in np.eye(len(whole), dtype=bool):
        beat = build_median_beat(Stream.of(recording), marks, whole & ~left_out)
        tangent = draw_tangent(beat.signal, beat.fs, beat.marks)
        assert tangent.qt_ms == pytest.approx(509, abs=15)  # the study's own QT


def test_a_u_wave_after_the_marked_end_is_passed_over():
    corners = [*PLAIN, (440, 0), (500, 0.1), (560, 0)]
    assert tangent_qt_ms(corners, 410) == pytest.approx(400, abs=3)


def test_the_baseline_is_the_level_after_the_t_wave():
    corners = [(0, 0), (150, 0.05), (300, 0.15), (400, 0.05)]
    assert tangent_qt_ms(corners, 410) == pytest.approx(400, abs=3)


@pytest.mark.parametrize(
    ("corners", "t_end_ms"), [([(0, 0), (1, 0)], 400), (PLAIN, np.nan), (PLAIN, 100), (PLAIN, 2000)]
)
def test_where_it_cannot_be_drawn_it_is_nan(corners, t_end_ms):
    assert np.isnan(tangent_qt_ms(corners, t_end_ms))


@pytest.mark.parametrize("shape", ["ordinary", "flat, slow fall", "notched", "U wave"])
def test_the_summary_has_it(shape):
    recording, qt_ms = drawn(shape, list(GAINS))
    assert hmmecg.analyze(recording).summary.qt_tangent_ms == pytest.approx(qt_ms, abs=8)


def test_no_t_wave_gives_no_tangent():
    assert np.isnan(hmmecg.analyze(simulate.ecg(t_mv=0).recording).summary.qt_tangent_ms)
