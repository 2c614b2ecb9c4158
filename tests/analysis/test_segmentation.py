"""The HMM behind a result."""

import io

import numpy as np
import pytest
from hmm.test_inference import expand
from matplotlib.figure import Figure

import hmmecg
from hmmecg import InputError, Recording, analyze, simulate

METHODS = pytest.mark.parametrize("method", ["hybrid", "hughes"])
TRUTH = simulate.ecg(10, 250, leads=["V5", "II"], ectopic=[4])


def edges_s(found, wave):
    """Where the path enters a wave, and where it leaves it."""
    steps = np.diff((np.array(found.labels)[found.path] == wave).astype(int))
    between_s = (found.times_s[:-1] + found.times_s[1:]) / 2
    return between_s[steps == 1], between_s[steps == -1]


@METHODS
def test_the_path_follows_the_waves_and_keeps_to_the_model(method):
    found, model = analyze(TRUTH.recording, method=method).segmentation(), hmmecg.load_model(method)
    assert found.states == model.states
    assert found.posterior.shape == found.log_emission.shape == (1250, len(model.states))
    assert found.features.shape == (1250, 2, len(found.feature_names))
    assert edges_s(found, "QRS")[0] == pytest.approx(TRUTH.beats["qrs_onset_s"], abs=0.03)
    assert (model.transitions[found.path[:-1], found.path[1:]] > 0).all()
    assert model.transitions.sum(axis=1) == pytest.approx(1)
    starts = np.flatnonzero(np.diff(found.path)) + 1
    least_s = model.min_durations_s[found.path[starts[:-1]]]
    assert (np.diff(found.times_s[starts]) > least_s - 1e-9).all()


@METHODS
def test_the_posterior_is_hmmlearns_for_the_models_tied_chains(method):
    found, model = analyze(TRUTH.recording, method=method).segmentation(), hmmecg.load_model(method)
    chains, owner = expand(model.transitions, np.round(model.min_durations_s * 125).astype(int))
    by_link = chains.predict_proba(found.log_emission[:, owner].astype(float))
    expected = by_link @ np.eye(len(found.states))[owner]
    np.testing.assert_allclose(found.posterior, expected, atol=1e-5)


def test_a_stretch_of_a_long_recording_has_its_marks_across_a_seam_and_rests_in_a_gap():
    signal = np.tile(simulate.ecg(10, 100, rr_sd_ms=0).recording.signal, (200, 1))
    signal[125_000:] = np.nan
    result = analyze(signal, 100)
    found = result.segmentation(630, 650)
    assert found.times_s == pytest.approx(630.004 + np.arange(2500) / 125)
    beats = result.beats[result.beats["r_peak_s"].between(630, 650)]
    assert edges_s(found, "T")[1] == pytest.approx(beats["t_offset_s"], abs=0.012)
    lost = result.segmentation(1990)
    assert lost.times_s[-1] == pytest.approx(2000, abs=0.01)
    assert {lost.states[k] for k in lost.path} == {"TP"}
    assert np.isnan(lost.features).all()
    lost.plot().savefig(io.BytesIO())


def test_a_dead_lead_keeps_its_place_and_is_not_drawn():
    signal = TRUTH.recording.signal * [1, 0]
    found = analyze(Recording(signal, 250, ["V5", "II"])).segmentation(2, 5)
    assert np.isnan(found.features).all(axis=(0, 2)).tolist() == [False, True]
    trace, scales, chances = found.plot().axes
    assert [label.get_text() for label in trace.get_yticklabels()] == ["V5"]
    assert (len(scales.lines), len(chances.lines)) == (8, 6)
    ends = [band.vertices[:, 0].max() for band in trace.collections[2].get_paths()]
    assert ends == pytest.approx(edges_s(found, "QRS")[1])


@pytest.mark.parametrize("stretch", [(20, 30), (5, 2), (-1, 3), ("soon", None), (1, 1.001)])
def test_a_stretch_without_frames_is_refused(stretch):
    with pytest.raises(InputError, match="stretch"):
        analyze(TRUTH.recording).segmentation(*stretch)


def test_a_classical_method_has_no_hmm_to_show():
    result = analyze(TRUTH.recording, method="martinez")
    for show in (result.segmentation, result.plot_likelihood):
        with pytest.raises(InputError, match="hybrid, hughes"):
            show()


@METHODS
def test_the_papers_figure_marks_the_beats_below_a_bound_that_lies_under_the_line(method):
    result, figure = analyze(TRUTH.recording, method=method), Figure()
    axes = figure.subfigures(2)[0].subplots()
    assert result.plot_likelihood(ax=axes) is figure
    line, bound, above, below = (drawn.get_xydata() for drawn in axes.lines)
    assert np.polyval(np.polyfit(*line.T, 1), line[:, 0]) == pytest.approx(line[:, 1])
    assert (bound[:, 1] < line[:, 1]).all()
    assert len(above) + len(below) == len(TRUTH.beats)
    assert result.beats["log_likelihood"][4] in below[:, 1]
    assert "#5" in [text.get_text() for text in axes.texts]
    true_s = TRUTH.beats["p_onset_s"].fillna(TRUTH.beats["qrs_onset_s"]).diff()[1:]
    assert result.beats["length_s"][:-1].tolist() == pytest.approx(true_s.tolist(), abs=0.04)


def test_the_figure_needs_no_beats_but_does_need_axes():
    flat = analyze(np.zeros(1000), 250)
    flat.plot_likelihood().savefig(io.BytesIO())
    with pytest.raises(InputError, match="Axes"):
        flat.plot_likelihood(ax=Figure())
