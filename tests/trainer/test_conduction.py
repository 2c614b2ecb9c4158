"""Delta waves and blocked P waves must be where the labels say, and leave the T end alone."""

import numpy as np
import pytest

from hmmecg import simulate
from hmmecg.core.marks import MARKS
from hmmecg.hmm.encoding import frame_times
from hmmecg.hmm.topology import PQ, QRS, ST, P, T
from hmmecg.trainer.augmentation import relabelling
from hmmecg.trainer.augmentation.conduction import RHYTHMS, add_blocked_p_waves, add_delta_waves
from hmmecg.trainer.examples import EXAMPLE_HZ, make_example
from hmmecg.trainer.targets import bits

TRUTH = simulate.ecg(6, EXAMPLE_HZ, heart_rate_bpm=50, rr_sd_ms=0, noise_mv=0)
SIGNAL = TRUTH.recording.signal.T.astype(float)
TIMES_S = {name: TRUTH.beats[name].to_numpy() for name in MARKS}
PLACES = {name: np.round(times_s * EXAMPLE_HZ).astype(int) for name, times_s in TIMES_S.items()}
FRAMES_S = frame_times(750)
ALLOWED = np.tile(
    make_example("", SIGNAL, {None: TIMES_S}, True).targets[None].at(FRAMES_S), (2, 1)
)


def test_the_labelled_qrs_starts_where_the_delta_wave_leaves_the_trace():
    earlier_ms, signs = [], set()
    for seed in range(60):
        signal, allowed = SIGNAL.copy(), ALLOWED.copy()
        delta = add_delta_waves(signal, PLACES, np.random.default_rng(seed))
        if delta is None or not delta.visible[0]:
            continue
        relabelling.move_qrs_onsets(allowed, delta)
        added, old = (signal - SIGNAL)[0], delta.old_onsets[0]
        labelled = np.flatnonzero(allowed[0] != ALLOWED[0])
        labelled = labelled[allowed[0, labelled] == bits(QRS)][0]
        assert FRAMES_S[labelled] == pytest.approx(np.flatnonzero(added)[0] / EXAMPLE_HZ, abs=0.008)
        assert allowed[0, labelled - 1] == bits(PQ)
        assert not added[PLACES["t_offset_s"]].any()
        np.testing.assert_array_equal(allowed == bits(T), bits(T) == ALLOWED)
        earlier_ms.append(1000 * (old / EXAMPLE_HZ - FRAMES_S[labelled]))
        signs.add(np.sign(added[old]))
    assert len(earlier_ms) > 40 and min(earlier_ms) < 25 and max(earlier_ms) > 55
    assert signs == {-1, 1}


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_a_blocked_p_wave_moves_no_label_of_the_qt(rhythm):
    in_qt, on_t = np.isin(ALLOWED, [bits(QRS), bits(ST), bits(T)]), 0
    for seed in range(30):
        signal, allowed = SIGNAL.copy(), ALLOWED.copy()
        block = add_blocked_p_waves(signal, PLACES, np.random.default_rng(seed), rhythm)
        relabelling.mark_blocked_p_waves(allowed, PLACES, block)
        np.testing.assert_array_equal(allowed[in_qt], ALLOWED[in_qt])
        assert not (allowed & ~ALLOWED & bits(QRS, ST, T)).any()
        for middle in block.onsets[block.onsets < 1400] + block.length // 2:
            assert allowed[0, middle // 2] & bits(P, QRS, ST, T)
            assert np.abs(signal - SIGNAL)[0, middle - 8 : middle + 8].max() > 0
            on_t += ALLOWED[0, middle // 2] == bits(T)
    assert bool(on_t) == (rhythm != "regular")  # at this slow rate, those follow the T wave


def test_in_2_to_1_block_the_atria_beat_evenly():
    block = add_blocked_p_waves(SIGNAL.copy(), PLACES, np.random.default_rng(0), "regular")
    intervals_s = np.diff(np.sort([*block.onsets, *PLACES["p_onset_s"]])) / EXAMPLE_HZ
    assert intervals_s == pytest.approx(0.6, abs=0.05)


def test_without_p_waves_none_is_blocked():
    marks = PLACES | {name: np.full_like(PLACES[name], -1) for name in ("p_onset_s", "p_offset_s")}
    assert add_blocked_p_waves(SIGNAL.copy(), marks, np.random.default_rng(0)) is None
