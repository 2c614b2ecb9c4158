"""Each fast kernel against a library or a plain version of itself."""

from itertools import groupby
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import pywt
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hmmecg
from hmmecg import simulate
from hmmecg.core.marks import MARKS, Marks
from hmmecg.core.rolling import moving_mean, rolling_median, runs
from hmmecg.hmm import boundaries, encoding
from hmmecg.hmm.emissions import network
from hmmecg.hmm.peaks import peaks
from hmmecg.judge.likelihood import LikelihoodBound
from hmmecg.measure.evidence import gather_evidence
from hmmecg.model.compat.steadying import steadying_ms
from hmmecg.model.model import parameters_of
from hmmecg.prepare.conditioning import condition
from hmmecg.prepare.gaps import bridge
from hmmecg.prepare.pieces import Piece
from hmmecg.prepare.resample import resample

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def details(trace):
    return encoding.transform(trace)[:-1]


@given(rngs)
def test_the_transform_is_that_of_pywavelets(rng):
    trace = np.pad(rng.normal(size=256), 384)
    expected = pywt.swt(trace, "haar", encoding.N_SCALES, trim_approx=True, norm=True)
    for scale, (ours, theirs) in enumerate(zip(details(trace), expected[:0:-1], strict=True)):
        np.testing.assert_allclose(ours, np.roll(theirs, 2**scale - 1), atol=1e-5)


def test_every_scale_peaks_at_a_step():
    step = np.repeat([0.0, 1.0], 300)
    assert np.abs(details(step)[:, :450]).argmax(axis=1).tolist() == [299] * encoding.N_SCALES


@given(st.floats(100, 10_000) | st.sampled_from([125, 500, 1000]), st.floats(1, 28))
def test_resampling_keeps_a_wave_in_place_and_stops_hum(fs, hz):
    times_s = np.arange(int(3 * fs)) / fs
    signal = np.sin(2 * np.pi * hz * times_s) + np.sin(2 * np.pi * 50 * times_s)
    out = resample(signal, fs, 125, (30, 48))[0]
    expected = np.sin(2 * np.pi * hz * np.arange(len(out)) / 125)
    np.testing.assert_allclose(out[30:-30], expected[30:-30], atol=0.015)


@given(rngs, st.floats(1e-6, 1e6), st.floats(-1e3, 1e3))
def test_conditioning_removes_gain_and_offset(rng, gain, offset):
    signal = rng.normal(size=3000)
    np.testing.assert_allclose(
        condition(gain * (signal + offset), 360), condition(signal, 360), atol=1e-4
    )


def test_conditioning_is_a_high_pass_and_a_division_by_the_range():
    times_s = np.arange(15_000) / 500
    wave = np.sin(2 * np.pi * 5 * times_s)
    out = condition(3 * wave + 2 * np.sin(2 * np.pi * 0.02 * times_s), 500)
    np.testing.assert_allclose(out[500:-500], wave[::4][500:-500] / 2, atol=0.01)


@given(rngs, st.integers(1, 60), st.integers(1, 8))
def test_rolling_statistics_are_those_of_pandas(rng, n, reach):
    def windows(values):
        return pd.Series(values).rolling(2 * reach + 1, center=True, min_periods=1)

    values = rng.integers(5, size=n).astype(float)
    np.testing.assert_allclose(moving_mean(values, 2 * reach + 1), windows(values).mean())
    values[rng.random(n) < 0.3] = np.nan
    np.testing.assert_allclose(rolling_median(values, reach, True), windows(values).median())
    others = [
        pd.Series(values).drop(i).loc[i - reach : i + reach].median() for i in range(min(n, 12))
    ]
    np.testing.assert_allclose(rolling_median([values[::-1], values], reach, False)[1, :12], others)


@given(rngs, st.integers(1, 4))
def test_runs_are_those_of_itertools_and_end_with_their_row(rng, least):
    mask, expected = rng.random((3, 12)) < 0.7, []
    for row, values in enumerate(mask):
        for raised, group in groupby(range(12), values.__getitem__):
            if raised and len(places := list(group)) >= least:
                expected.append((row, places[0], places[-1] + 1))
    assert list(runs(mask, least)) == expected


@given(rngs)
def test_gaps_are_bridged_as_pandas_would(rng):
    signal = rng.normal(size=(600, 1))
    signal[rng.integers(600, size=20)] = np.nan
    bridged, valid = bridge(signal, 100)
    np.testing.assert_array_equal(valid, np.isfinite(signal))
    np.testing.assert_allclose(bridged, pd.DataFrame(signal).interpolate(limit_direction="both"))


def test_format_1s_mixture_densities_are_those_of_scipy():
    stored = Path(__file__).parents[1] / "release" / "data" / "6f9806e" / "hughes.hmm"
    mixtures = parameters_of(hmmecg.load_model(stored)).hmm.mixtures
    features = encoding.encode(condition(simulate.ecg(12, 250).recording.signal[:, 0], 250))
    densities, log_scale = mixtures.densities(features)
    for state, density in enumerate(densities):
        expected = 0
        parts = (mixtures.weights[state], mixtures.means[state], mixtures.precisions[state])
        for weight, mean, precision in zip(*parts, strict=True):
            pdf = stats.multivariate_normal(mean, np.linalg.inv(precision)).pdf
            expected = expected + weight / 2 * np.maximum(pdf(features.T), pdf(-features.T))
        np.testing.assert_allclose(density, expected / np.exp(log_scale), rtol=0.01, atol=1e-8)


@pytest.mark.parametrize("n_frames", [16, 1264, network.BLOCK_FRAMES + 1600])
def test_the_network_runs_as_it_was_trained(n_frames):
    torch = pytest.importorskip("torch", reason="needs the train extra")
    from hmmecg.trainer.network.torch_network import TorchNetwork

    shipped = parameters_of(hmmecg.load_model("hybrid")).hmm.network
    features = np.random.default_rng(0).normal(size=(3, encoding.N_FEATURES, n_frames))
    features = features.astype(np.float32)
    with torch.no_grad():
        alone, together = TorchNetwork(shipped).eval()(
            torch.from_numpy(features), torch.ones(1, 3), torch.zeros(3, dtype=torch.long)
        )
    outputs, inners = zip(*map(shipped, features), strict=True)
    outputs = np.array(outputs)
    np.testing.assert_allclose(outputs[:, :-1], alone.transpose(1, 2), atol=2e-3)
    weights = scipy.special.softmax(outputs[:, -1], axis=0)
    np.testing.assert_allclose(shipped.together(inners, weights), together[0].T, atol=5e-3)
    np.testing.assert_array_equal(shipped(-features[0])[0], outputs[0])


@given(st.floats(28.5, 31.5))
def test_a_mark_lies_at_the_median_of_its_posterior(true_frame):
    posterior = np.zeros((6, 60), np.float32)
    posterior[4, 10:] = stats.norm(true_frame, 2).sf(np.arange(10, 60) + 0.5)
    places, spreads = boundaries.refine(np.array([[-1, -1, 2, 6, 10, 30]]), posterior)
    assert places[0, boundaries.T_OFF] == pytest.approx(true_frame, abs=0.02)
    assert spreads[0, boundaries.T_OFF] == pytest.approx(2 / np.sqrt(np.pi), abs=0.02)


@given(st.floats(8, 12), st.sampled_from([0, 1]))
def test_a_peak_is_found_between_samples(true_sample, side):
    trace = ((1 - 2 * side) * np.exp(-(((np.arange(21) - true_sample) / 3) ** 2))).astype("f4")
    places, _ = peaks(trace, np.array([0]), np.array([20]))
    assert places[side, 0] == pytest.approx(true_sample, abs=0.05)


def test_evidence_has_the_sizes_that_were_simulated():
    truth = simulate.ecg(10, 500, t_mv=0.4, noise_mv=0)
    signal = truth.recording.signal
    piece = Piece(signal, np.ones(signal.shape, bool), 500, ("II",))
    found = gather_evidence(piece, Marks(*truth.beats[list(MARKS)].to_numpy()[1:-1].T))
    np.testing.assert_allclose(found.qrs_match, 1, atol=0.01)
    np.testing.assert_allclose(found.t_height, 0.4 / np.ptp(signal), rtol=0.2)


def test_only_a_noisy_beat_leans_on_its_neighbours():
    peaks_s = np.arange(9.0)
    delays_s = np.array([-0.2, -0.1, -0.04, 0, 0.04, 0.15, 0.25])[:, None]
    marks = Marks(*peaks_s + delays_s, peaks_s + np.where(peaks_s == 4, 0.45, 0.35))

    def steadied(mismatch):
        evidence = SimpleNamespace(t_height=np.full(9, 0.2), t_mismatch=np.full(9, mismatch))
        spread_ms = np.where(peaks_s == 4, 33.0, 5.0)
        return marks.t_offset_s + steadying_ms(marks, evidence, spread_ms, np.zeros(9, bool)) / 1000

    np.testing.assert_array_equal(steadied(0.01), marks.t_offset_s)
    # Three times the halfway spread: nine tenths of the way.
    noisy = steadied(0.1)
    assert noisy[4] == pytest.approx(4.36, abs=0.001)


def test_one_new_beat_in_a_hundred_falls_below_the_bound():
    """From twelve beats, where a bound on the mean, or a normal one, lets far more through."""
    rng, below = np.random.default_rng(0), []
    for _ in range(1500):
        length_s = rng.uniform(0.5, 1.5, 62)
        log_likelihood = 300 * length_s + rng.normal(0, 20, 62)
        bound = LikelihoodBound.fit(length_s[:12], log_likelihood[:12])
        below.append(log_likelihood[12:] < bound.lower(length_s[12:]))
    assert np.mean(below) == pytest.approx(0.01, abs=0.002)
    np.testing.assert_allclose(bound.quantile(length_s, bound.lower(length_s)), 0.01)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 20)), min_size=2, max_size=12))
def test_only_runs_of_a_second_and_a_half_are_flat(levels):
    lead = pd.Series(np.repeat(*zip(*levels, strict=True)).astype(float))
    lengths = lead.groupby(lead.diff().ne(0).cumsum()).transform("size")
    assert list(bridge(lead.to_numpy()[:, None], 10)[1][:, 0]) == list(lengths < min(15, len(lead)))
