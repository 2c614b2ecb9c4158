import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmecg.study.sync import groups as sync_groups
from hmmecg.study.sync.groups import (
    QRS_ONSET,
    STEP_S,
    T_END,
    Window,
    decompose,
    find_matches,
    mean_moves,
    to_shapes,
)

# With every cosine, a dot product of shapes is exactly Pearson's r.
SMALL = Window("test", before=8, after=6, max_shift=3, n_cosines=14)


def plain_decompose(traces, order, threshold):
    """The paper's steps, with no shared or compressed correlations."""

    def r(a, shift_a, b, shift_b):
        return abs(np.corrcoef(traces[a, 3 + shift_a :][:15], traces[b, 3 + shift_b :][:15])[0, 1])

    free, found, n_groups = list(order), {}, 0
    while free:
        seed = free[0]
        members = {seed: 0}
        for mark in free[1:]:
            best = max(range(-3, 4), key=lambda shift: r(seed, 0, mark, shift))
            if all(r(other, shift, mark, best) >= threshold for other, shift in members.items()):
                members[mark] = best
        found |= {mark: (n_groups, shift) for mark, shift in members.items()}
        free, n_groups = [mark for mark in free if mark not in members], n_groups + 1
    return [found[mark] for mark in sorted(found)]


def bump(window, centre_s, width_s=0.03):
    return np.exp(-0.5 * ((window.offsets_s - centre_s) / width_s) ** 2)


def moves_ms(traces, window=T_END, orders=4):
    return 1000 * mean_moves(np.array(traces), window, 0.97, orders, np.random.default_rng(0))


@given(st.integers(0, 1000), st.integers(1, 20), st.sampled_from([0.6, 0.8, 0.95]))
def test_groups_and_shifts_equal_the_plain_algorithm(seed, n_marks, threshold):
    rng = np.random.default_rng(seed)
    traces = rng.normal(size=(n_marks, len(SMALL.offsets_s))).cumsum(axis=1)
    order, shapes = rng.permutation(n_marks), to_shapes(traces, SMALL)
    group, shift = decompose(shapes, find_matches(shapes, threshold), order, threshold)
    assert list(zip(group, shift, strict=True)) == plain_decompose(traces, order, threshold)


def test_every_pair_in_a_large_group_reaches_the_threshold():
    rng = np.random.default_rng(0)
    traces = np.array([bump(T_END, -0.08, width) for width in rng.uniform(0.02, 0.05, 300)])
    shapes = to_shapes(traces, T_END)
    group, shift = decompose(shapes, find_matches(shapes, 0.97), np.arange(300), 0.97)
    assert np.bincount(group).max() > 64
    assert 1 < group.max() < 10
    windows = np.array([trace[40 + k :][:151] for trace, k in zip(traces, shift, strict=True)])
    assert np.corrcoef(windows)[group[:, None] == group].min() > 0.969


@pytest.mark.parametrize(
    ("window", "span_ms"), [(QRS_ONSET, (-60, 80, 40)), (T_END, (-200, 100, 80))]
)
def test_windows_and_shifts_are_the_papers(window, span_ms):
    times_ms = 1000 * window.unshifted(window.offsets_s[None])[0]
    assert (times_ms[0], times_ms[-1], 1000 * STEP_S * window.max_shift) == pytest.approx(span_ms)


def test_marks_meet_at_their_mean_whatever_the_sign_gain_and_offset():
    traces = [bump(T_END, -0.09), 7 - 3 * bump(T_END, -0.08), 1e-3 * bump(T_END, -0.04)]
    assert moves_ms(traces)[0] == pytest.approx([-20, -10, 30])


def test_another_shape_is_left_alone():
    ripple = np.sin(2 * np.pi * 15 * T_END.offsets_s)
    assert moves_ms([bump(T_END, -0.09), bump(T_END, -0.07), ripple])[0] == pytest.approx(
        [-10, 10, 0]
    )


def test_shifts_into_a_gap_are_not_tried():
    traces = np.array([bump(T_END, -0.09), bump(T_END, -0.07)])
    traces[:, -20:] = np.nan
    assert moves_ms(traces)[0] == pytest.approx([-10, 10])


def test_the_number_of_cores_changes_nothing(monkeypatch):
    traces = np.random.default_rng(0).normal(size=(600, len(T_END.offsets_s))).cumsum(axis=1)
    results = []
    for cores in (1, 4):
        monkeypatch.setattr(sync_groups, "cpu_count", lambda cores=cores: cores)
        results.append(moves_ms(traces, orders=12))
    assert results[0].any()
    np.testing.assert_array_equal(*results)


def test_one_order_has_no_halves():
    moves = moves_ms([bump(T_END, -0.09), bump(T_END, -0.07)], orders=1)
    assert moves[0] == pytest.approx([-10, 10])
    assert np.isnan(moves[1:]).all()
