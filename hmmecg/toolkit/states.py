"""From partial labels to an HMM's states, its transitions and its minimum durations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency

from hmmecg.core.arrays import Bools, Floats, Ints
from hmmecg.hmm.topology import MINIMUM_PERCENTILE, Topology

UNKNOWN = -1
# All ours.
LEAST_SHARE = 0.05  # of a label's runs, for a place in the cycle to get a state
PLACES_DIFFER = 0.05  # the level of the test that a label's successor depends on its predecessor
USUAL_SHARE = 0.2  # of the commonest state's runs, for a state to end the cycle
MOST_LEAVING = 0.5  # per frame, so that a state whose labels are all equally long may last longer


def labelled_runs(codes: Sequence[Ints]) -> pd.DataFrame:
    """A row for each run of one label: `signal`, `start`, `stop` and `label`.

    `joined` says that the next row is known to follow it, and `before` and `after` are its
    neighbours' labels. A hole in the labels that is too short to hide a run is shared by the runs
    on its two sides.
    """
    pieces = pd.concat([_pieces(own).assign(signal=k) for k, own in enumerate(codes)])
    pieces = pieces[pieces["label"] != UNKNOWN].reset_index(drop=True)
    hole = (pieces["start"].shift(-1) - pieces["stop"]).where(pieces["signal"].diff(-1) == 0)
    spans = _merged(pieces, hole.notna())
    shortest = (spans["stop"] - spans["start"]).groupby(spans["label"]).median().min()
    short = hole < shortest / 2
    pieces["stop"] += (hole // 2).where(short, 0).astype(int)
    pieces["start"] -= (hole - hole // 2).where(short, 0).shift(fill_value=0).astype(int)

    runs = _merged(pieces, short)
    has_next = runs["signal"].diff(-1) == 0
    touches = has_next & (runs["start"].shift(-1) == runs["stop"])
    # Where the labels never show how a state ends or begins, their order has to tell.
    left, entered = (
        touches.groupby(runs["label"].shift(by)).transform("any").eq(True) for by in (0, -1)
    )
    joined = touches | (has_next & ~(left & entered) & (runs["label"].diff(-1) != 0))
    return runs.assign(
        joined=joined,
        whole=touches & touches.shift(fill_value=False),
        before=runs["label"].where(joined, UNKNOWN).shift(fill_value=UNKNOWN),
        after=runs["label"].shift(-1, fill_value=UNKNOWN).where(joined, UNKNOWN),
    )


def starts_of_runs(values: Ints) -> Ints:
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1]])


def _pieces(codes: Ints) -> pd.DataFrame:
    starts = starts_of_runs(codes)
    return pd.DataFrame(
        {"start": starts, "stop": np.r_[starts[1:], len(codes)], "label": codes[starts]}
    )


def _merged(pieces: pd.DataFrame, may_join: pd.Series) -> pd.DataFrame:
    goes_on = may_join & (pieces["label"].diff(-1) == 0)
    groups = pieces.groupby((~goes_on).shift(fill_value=False).cumsum())
    merged = groups.agg({"signal": "first", "label": "first", "start": "min", "stop": "max"})
    return merged.reset_index(drop=True)


def places_in_cycle(runs: pd.DataFrame) -> tuple[list[tuple[int, int]], Ints]:
    """Each state's label and the label before it, and each run's state.

    A label has a state for each of its usual predecessors if they tell what comes next, as they do
    for an ECG's baseline. Otherwise it has one, whose predecessor is UNKNOWN.
    """
    states: list[tuple[int, int]] = []
    of_run = np.empty(len(runs), int)
    for label, own in runs.groupby("label"):
        known = own[(own["before"] != UNKNOWN) & (own["after"] != UNKNOWN)]
        known = known[
            known.groupby("before")["before"].transform("size") > LEAST_SHARE * len(known)
        ]
        table = pd.crosstab(known["before"], known["after"])
        if min(table.shape) < 2 or chi2_contingency(table, False).pvalue > PLACES_DIFFER:
            of_run[own.index] = len(states)
            states.append((label, UNKNOWN))
            continue
        before = own["before"].where(own["before"].isin(table.index))
        before = before.fillna(own["after"].map(table.idxmax()))
        place = table.index.get_indexer(before)
        of_run[own.index] = np.where(place < 0, UNKNOWN, len(states) + place)
        states += [(label, first) for first in table.index]
    return states, of_run


def durations(runs: pd.DataFrame, n_states: int) -> tuple[Ints, Floats]:
    """Each state's minimum and mean, in frames. Cut runs count only where none is whole."""
    least, mean = np.ones(n_states, np.int64), np.ones(n_states)
    for state in range(n_states):
        own = runs[runs["state"] == state]
        if own["whole"].any():
            lengths = (own["stop"] - own["start"])[own["whole"]]
            least[state] = np.percentile(lengths, MINIMUM_PERCENTILE)
        else:
            lengths = own["stop"] - own["start"]
        mean[state] = lengths.mean()
    return least, mean


def last_in_cycle(runs: pd.DataFrame, labels: Ints, mean_frames: Floats) -> Bools:
    """The longest state that is not rare, and its label's others that lead on to the same.

    So the rest after an ECG's T ends a cycle, and the rest after a U does too.
    """
    states = range(len(labels))
    counts = runs["state"].value_counts().reindex(states, fill_value=0).to_numpy()
    longest = np.where(counts >= USUAL_SHARE * counts.max(), mean_frames, 0).argmax()
    moves = pd.crosstab(runs["state"], runs["after"].mask(runs["after"] == UNKNOWN))
    after = moves.idxmax(axis=1).reindex(states).to_numpy() if len(moves) else np.array(states)
    return ((labels == labels[longest]) & (after == after[longest])) | np.equal(states, longest)


def count_moves(runs: pd.DataFrame, n_states: int) -> Floats:
    """How often each state follows each other."""
    first, second = runs["state"].to_numpy()[:-1], runs["state"].to_numpy()[1:]
    seen: Bools = runs["joined"].to_numpy()[:-1] & (first != UNKNOWN) & (second != UNKNOWN)
    counts = np.zeros((n_states, n_states))
    np.add.at(counts, (first[seen], second[seen]), 1)
    return counts


def allowed_moves(counts: Floats, states: Sequence[tuple[int, int]], arcs: Bools) -> Floats:
    """Counts for just the `arcs` between labels. One that was never seen counts once."""
    labels, before = np.array(states).T
    counts = counts * arcs[np.ix_(labels, labels)]
    for first, second in np.argwhere(arcs):
        sources, targets = labels == first, labels == second
        if first != second and not counts[np.ix_(sources, targets)].any():
            own = targets & (before == first)
            counts[np.ix_(sources, own if own.any() else targets)] = 1
    return counts


def with_mean_durations(counts: Floats, min_frames: Ints, mean_frames: Floats) -> Topology:
    """Transitions in the counts' proportions, under which each state lasts its mean."""
    totals = counts.sum(axis=1)
    leave = (totals > 0) / np.maximum(mean_frames - min_frames + 1, 1 / MOST_LEAVING)
    return Topology(
        counts * (leave / np.maximum(totals, 1))[:, None] + np.diag(1 - leave), min_frames
    )
