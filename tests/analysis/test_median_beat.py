"""The median beat: which beats go in, how they are laid together, and what the summary takes."""

import numpy as np
import pytest

import hmmecg
from hmmecg import simulate

METHODS = ["hybrid", "hughes", "martinez", "christov"]
LEADS = ["II", "V2", "V5"]


def around(beat, mark, from_s, to_s):
    """The signal at each ms, between two distances from a mark."""
    times_s = beat.marks[mark] + np.arange(from_s, to_s, 0.001)
    own_s = np.arange(len(beat.signal)) / beat.fs
    return np.column_stack([np.interp(times_s, own_s, lead) for lead in beat.signal.T])


def median_of(*arguments, **options):
    return hmmecg.analyze(simulate.ecg(*arguments, **options).recording).median_beat


@pytest.mark.parametrize("method", METHODS)
def test_the_summary_is_exactly_that_of_the_marks_and_the_mean_rr(method):
    truth = simulate.ecg(12, 360, leads=LEADS, heart_rate_bpm=75, rr_sd_ms=30, qt_ms=380)
    result = hmmecg.analyze(truth.recording, method=method)
    summary, beat, marks = result.summary, result.median_beat, result.median_beat.marks
    assert (beat.fs, beat.leads, beat.signal.shape[1]) == (360, truth.recording.leads, 3)
    ends_s = np.array([marks[name] for name in ("p_onset_s", "qrs_offset_s", "t_offset_s")])
    np.testing.assert_allclose(
        [-summary.pr_ms, summary.qrs_ms, summary.qt_ms], 1000 * (ends_s - marks["qrs_onset_s"])
    )
    assert summary.qt_ms == pytest.approx(380, abs=25)
    assert summary.rr_ms == pytest.approx(truth.beats["rr_ms"].mean(), abs=3)
    assert summary.qtcf_ms == pytest.approx(summary.qt_ms / np.cbrt(summary.rr_ms / 1000))
    assert summary.qtcb_ms == pytest.approx(summary.qt_ms / np.sqrt(summary.rr_ms / 1000))


@pytest.mark.parametrize("method", METHODS)
def test_ectopic_beats_and_those_after_them_are_left_out(method):
    truth = simulate.ecg(15, 500, leads=LEADS, ectopic=[4, 9])
    beat = hmmecg.analyze(truth.recording, method=method).median_beat
    distances_s = np.abs(beat.r_peaks_s[:, None] - truth.beats["r_peak_s"].to_numpy())
    assert not {4, 5, 9, 10} & set(distances_s.argmin(axis=1))
    assert beat.n_beats >= 6


def test_in_bigeminy_the_median_is_of_the_narrow_beats():
    truth = simulate.ecg(20, 500, leads=LEADS, qt_ms=400, ectopic=range(1, 20, 2))
    summary = hmmecg.analyze(truth.recording).summary
    assert summary.qrs_ms == pytest.approx(90, abs=20)
    assert "after_ectopic" in summary.reasons


def test_beats_are_aligned_finer_than_a_sample():
    truth = simulate.ecg(20, 125, leads=LEADS)
    beat = hmmecg.analyze(truth.recording).median_beat
    true_s = truth.beats["r_peak_s"].to_numpy()
    offsets_s = beat.aligned_s - true_s[np.abs(beat.aligned_s[:, None] - true_s).argmin(axis=1)]
    assert offsets_s.std() < 0.001  # whole samples would give 2.3 ms


def test_wander_goes_and_the_st_t_keeps_its_shape():
    truth = simulate.ecg(20, 500, rr_sd_ms=0, noise_mv=0)
    moving = median_of(20, 500, rr_sd_ms=0, noise_mv=0, wander_mv=0.5)
    start = round(500 * (moving.aligned_s[3] - moving.fiducial_s))
    st_t = slice(*(round(500 * moving.marks[name]) for name in ("qrs_offset_s", "t_offset_s")))
    expected = truth.recording.signal[start:][st_t]
    np.testing.assert_allclose(moving.signal[st_t], expected, atol=0.02)


def test_fibrillation_waves_cancel():
    truth = simulate.ecg(240, 250, atrial_fibrillation=True, noise_mv=0)
    beat = hmmecg.analyze(truth.recording).median_beat
    starts = (250 * truth.beats["qrs_onset_s"][2:-2]).astype(int)
    in_one_beat = np.median([truth.recording.signal[k - 45 : k - 3].std() for k in starts])
    assert around(beat, "qrs_onset_s", -0.18, -0.012).std() < in_one_beat / 2


def test_noise_falls_with_the_number_of_beats():
    beat = median_of(60, 500, noise_mv=0.05)
    assert around(beat, "t_offset_s", 0.05, 0.2).std() < 0.012


def test_without_beats_there_is_none():
    result = hmmecg.analyze(np.zeros(5000), 500)
    assert result.median_beat is None
    assert np.isnan(result.summary.qt_tangent_ms)
    assert result.windows["reasons"].tolist() == ["no_signal"]
