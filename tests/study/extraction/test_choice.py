"""Which strips of a window are chosen."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmecg import Recording, simulate
from hmmecg.core.recording import Stream
from hmmecg.study.extraction.choice import STEPS, Strip, _cheapest, choose_strips

FS = 250


def ecg(duration_s=200, leads=2, **options):
    return simulate.ecg(duration_s, FS, leads=leads, **options).recording.signal.copy()


def choose(signal, start_s=130, end_s=200, count=3):
    stream = Stream.of(Recording(signal, FS))
    strips, why = choose_strips(stream, start_s * FS, end_s * FS, 10 * FS, count)
    return [strip.start_idx / FS for strip in strips], why


def touches(starts_s, from_s, to_s):
    return any(from_s - 10 < start_s < to_s for start_s in starts_s)


@pytest.mark.parametrize("options", [{}, {"hum_mv": 0.3}, {"paced": True}, {"qrs_ms": 150}])
def test_a_window_just_long_enough_is_used_whole(options):
    assert choose(ecg(**options), 150, 180)[0] == [150, 160, 170]


def test_noise_ectopic_beats_and_gaps_are_avoided():
    signal = ecg(230, muscle_mv=0.15, muscle_span_s=(205, 230), ectopic=[150, 187])
    signal[168 * FS : 169 * FS] = np.nan
    starts_s, _ = choose(signal, 130, 230)
    assert len(starts_s) == 3
    for span_s in ((205, 230), (149, 151), (186, 188), (168, 169)):
        assert not touches(starts_s, *span_s)


def test_a_premature_beat_of_normal_shape_is_ectopic():
    made = simulate.ecg(200, FS, leads=2, rr_sd_ms=5)
    cut = round((made.beats["qrs_onset_s"][185] - 0.45) * FS)
    signal = np.delete(made.recording.signal, np.s_[cut : cut + FS // 4], axis=0)
    assert choose(signal, 180, 190) == (
        [],
        "only 10 s to choose from, ectopic or irregular beats in 100% of the window",
    )


def test_the_quieter_of_two_usable_stretches_wins():
    assert max(choose(ecg(muscle_mv=0.03, muscle_span_s=(165, 200)))[0]) <= 155


def test_one_noisy_lead_of_twelve_is_avoided_and_one_dead_lead_is_borne():
    signal = ecg(leads=12)
    signal[:, 3] = 0
    signal[165 * FS :, 7] += np.random.default_rng(0).normal(0, 0.3, 35 * FS)
    starts_s, _ = choose(signal)
    assert len(starts_s) == 3 and max(starts_s) <= 155


def test_a_strip_soon_after_a_change_of_rate_is_not_taken_though_it_is_steady_itself():
    signal = np.vstack([ecg(180), ecg(180, heart_rate_bpm=80)])
    assert max(choose(signal, 130, 250)[0]) <= 171
    starts_s, why = choose(signal, 200, 250)
    assert (starts_s, why) == ([], "an unsteady heart rate in 100% of the window")
    assert len(choose(signal, 200, 360)[0]) == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"muscle_mv": 0.2}, "noise"),
        ({"wander_mv": 1}, "wander"),
        ({"ectopic": range(1, 199, 2)}, "ectopic"),
        ({"atrial_fibrillation": True}, "irregular"),
    ],
)
def test_a_bad_window_is_not_filled(options, cause):
    starts_s, why = choose(ecg(**options))
    assert len(starts_s) < 3 and cause in why


@pytest.mark.parametrize("signal", [np.zeros(50_000), np.random.default_rng(0).normal(size=50_000)])
def test_no_heartbeats_give_no_strips(signal):
    assert choose(signal)[0] == []


@pytest.mark.parametrize("seed", range(2))
def test_qt_and_the_t_wave_play_no_part(seed):
    """Even where they alone would make an ECG doubtful, or differ only in the chosen stretch."""
    common = {"seed": seed, "rr_sd_ms": 45, "noise_mv": 0.02, "wander_mv": 0.08, "ectopic": [175]}
    usual = choose(ecg(**common))[0]
    assert len(usual) == 3
    within = np.arange(210) > usual[0]
    for t_wave in (
        {"qt_ms": 620},
        {"qt_ms": np.where(within, 560, 400)},
        {"qt_ms": [380, 500]},
        {"t_mv": 0},
        {"t_mv": 1.0},
        {"t_mv": -0.3},
        {"biphasic_t": True, "u_mv": 0.15},
    ):
        assert choose(ecg(**common, **t_wave))[0] == usual, t_wave


@given(st.lists(st.none() | st.integers(0, 4), max_size=35), st.integers(1, 3))
def test_no_other_strips_are_more_or_cheaper(costs, count):
    strips = [Strip(k, "bad" * (cost is None), cost or 0) for k, cost in enumerate(costs)]
    good = [strip for strip in strips if not strip.fault]
    possible = [
        list(some)
        for n in range(count + 1)
        for some in combinations(good, n)
        if all(b.start_idx - a.start_idx >= STEPS for a, b in pairwise(some))
    ]

    def worth(some):
        return len(some), -sum(strip.cost for strip in some)

    chosen = _cheapest(strips, count)
    assert chosen in possible and worth(chosen) == max(map(worth, possible))
