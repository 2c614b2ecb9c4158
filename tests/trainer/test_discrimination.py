"""The labels of the phases, and the descent that fits their mixtures."""

import numpy as np
import pytest
from scipy.special import logsumexp

from hmmecg.hmm.hughes import PATH_TEMPER
from hmmecg.hmm.inference import forward_backward
from hmmecg.hmm.phases import IN_WAVE, PHASES
from hmmecg.hmm.topology import PQ, QRS, ST, TP, P, T, fit_topology
from hmmecg.trainer.mixtures import discrimination
from hmmecg.trainer.mixtures.discrimination import Weights, Whitening, as_gaussians, gradient
from hmmecg.trainer.mixtures.phase_labels import allowed_phases, phase_topology
from hmmecg.trainer.targets import ANY, bits

NAMES = np.array([name for name, _, _ in PHASES])
WAVES, FRAMES = (P, PQ, QRS, ST, T, TP), (12, 6, 10, 12, 20, 40)
BEAT = np.repeat([bits(wave) for wave in WAVES], FRAMES).astype(np.uint8)
RUNS = [(wave, FRAMES[wave], (wave + 1) % 6) for wave in WAVES] * 20
TOPOLOGY = phase_topology(fit_topology(RUNS, (8, 2, 8, 4, 14, 4)))


def test_a_marked_t_wave_rises_and_falls_and_may_be_followed_by_a_u_wave():
    loose, exact = allowed_phases(BEAT)
    expected = np.repeat(["T rise", "T top", "T fall", "U", "rest"], [8, 7, 5, 20, 20])
    assert [NAMES[frame].item() for frame in exact.T[40:]] == expected.tolist()
    assert NAMES[loose[:, 45]].tolist() == ["T rise", "T top", "T fall"]


def test_a_wave_with_an_unmarked_end_may_be_in_any_of_its_phases():
    loose, exact = allowed_phases(np.repeat([bits(ST), bits(T), ANY], 20).astype(np.uint8))
    np.testing.assert_array_equal(exact, loose)


def test_no_frame_is_left_without_a_phase():
    for wave in WAVES:
        for n in range(1, 90):
            beat = np.repeat(
                [bits(w) for w in WAVES * 2], ([5] * wave + [n] + [5] * (5 - wave)) * 2
            )
            assert allowed_phases(beat.astype(np.uint8))[1].any(axis=0).all()


def test_phases_together_last_as_long_as_their_wave():
    np.testing.assert_allclose(TOPOLOGY.trans.sum(axis=1), 1)
    mean_frames = TOPOLOGY.min_frames - 1 + 1 / (1 - np.diag(TOPOLOGY.trans))
    np.testing.assert_allclose(IN_WAVE @ mean_frames, FRAMES, atol=1)


@pytest.mark.parametrize("part", range(4))
def test_the_gradient_is_that_of_the_labelled_paths_chance(part):
    rng, allowed = np.random.default_rng(0), np.tile(BEAT, 3)
    features = rng.normal(size=(8, len(allowed))).astype(np.float32)
    whitening = Whitening.of(features[None])
    weights = Weights.random(whitening, 3, rng)
    loose, exact = allowed_phases(allowed)

    def aim(step):
        moved = Weights(*(a + step if k == part else a for k, a in enumerate(weights.arrays())))
        scores = as_gaussians(moved, whitening).log_densities(features).astype(float)
        emit = np.exp(PATH_TEMPER * scores).astype(np.float32)
        kept = np.where(loose, emit, np.float32(discrimination.MISLABELLED) * emit)
        due, every = (
            forward_backward(e, TOPOLOGY.trans, TOPOLOGY.min_frames)[1] for e in (kept, emit)
        )
        frames = (logsumexp(scores, 0, exact) - logsumexp(scores, 0)).sum()
        return (due - every) / PATH_TEMPER + discrimination.FRAME_WEIGHT * frames

    slope = gradient(weights, whitening, features, allowed, TOPOLOGY).arrays()[part]
    step = slope * np.float32(2e-3 / np.linalg.norm(slope))
    assert aim(step) - aim(-step) == pytest.approx(2 * (slope * step).sum(), rel=0.03)
