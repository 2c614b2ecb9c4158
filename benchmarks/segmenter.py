"""The Segmenter with its defaults: on LUDB's waves, with a U state on QTDB, and on breaths."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from timing import parser_with_data

import hmmecg

Labelled = tuple[np.ndarray, np.ndarray]
WAVES = {"p": "P", "t": "T", "u": "U"}
LEAST_U_WAVES = 10
LONGEST_REST_S = 0.8  # in QTDB, a longer one may hold a beat that was not marked


def waves(record: Path, suffix: str) -> list[tuple[str, int, int]]:
    """Each wave's name, start and stop. One with no marked onset starts where the last stopped."""
    notes, found = wfdb.rdann(str(record), suffix), []
    symbols, at = ["", *notes.symbol, ""], [0, *notes.sample, 0]
    for k, symbol in enumerate(symbols[:-1]):
        if symbol not in ("", "(", ")") and symbols[k + 1] == ")":
            name = WAVES.get(symbol, "QRS")
            # QTDB seldom marks where a T or a U begins, so there none does.
            runs_on = suffix == "q1c" and name in ("T", "U")
            if runs_on and symbols[k - 1 - (symbols[k - 1] == "(")] == ")" and found:
                found.append((name, found[-1][2], at[k + 1]))
            elif symbols[k - 1] == "(":
                found.append((name, at[k - 1], at[k + 1]))
    return found


def labelled(record: Path, suffix: str, lead: int, longest_rest_s: float = np.inf) -> Labelled:
    """One lead, up to 5 s beyond its marks. What lies between two waves is rest."""
    read, marked = wfdb.rdrecord(str(record), channels=[lead]), waves(record, suffix)
    labels, last = np.full(read.sig_len, None), marked[0][1]
    for name, start, stop in marked:
        if start - last < longest_rest_s * read.fs:
            labels[last:start] = "rest"
        labels[start:stop], last = name, stop
    near = slice(max(marked[0][1] - 5 * read.fs, 0), last + 5 * read.fs)
    return np.nan_to_num(read.p_signal[near, 0]), labels[near]


def records(data: Path, database: str, part: str) -> list[Path]:
    names = (data / database / f"RECORDS-{part}").read_text().split()
    return [data / database / name for name in names]


def halves(signal: np.ndarray, labels: np.ndarray) -> list[Labelled]:
    middle = int(np.median(np.flatnonzero(pd.notna(labels))))
    return [(signal[own], labels[own]) for own in (slice(middle), slice(middle, None))]


def breaths(rng: np.random.Generator, noise: float = 0.4) -> Labelled:
    """A minute of airflow at 25 Hz, with its own pace and depth, a drift, and much noise."""
    pace, flow, labels = rng.uniform(0.8, 1.25), [], []
    for name, height, usual in [
        ("in", 1, 30),
        ("hold", 0, 10),
        ("out", -0.7, 45),
        ("hold", 0, 25),
    ] * 14:
        n = round(usual * pace * rng.uniform(0.8, 1.2))
        flow += list(height * rng.uniform(0.7, 1.3) * np.sin(np.linspace(0, np.pi, n)))
        labels += [name] * n
    drift = 0.3 * np.sin(np.arange(len(flow)) / 100 + rng.uniform(0, 7))
    return np.array(flow) + drift + rng.normal(0, noise, len(flow)), np.array(labels)


def outcomes(train: list[Labelled], test: list[Labelled], **options: object) -> pd.DataFrame:
    fitted = hmmecg.Segmenter(**options).fit(*zip(*train, strict=True))
    signals, labels = zip(*test, strict=True)
    found = np.concatenate(fitted.predict(signals))
    return pd.DataFrame({"true": np.concatenate(labels), "found": found}).dropna()


def report(title: str, pairs: list[tuple[list[Labelled], list[Labelled]]], fs: float) -> None:
    print(f"\n{title}")
    for minima in ("auto", None):
        table = pd.concat([outcomes(*pair, fs=fs, min_durations=minima) for pair in pairs])
        right = 100 * (table["true"] == table["found"])
        each = right.groupby(table["true"].to_numpy()).mean().round(1).to_dict()
        commonest = 100 * table["true"].value_counts(normalize=True).max()
        print(f"  min_durations={minima}: {right.mean():.1f}% right; by label {each}")
    print(f"  always the commonest label: {commonest:.1f}%")


def main() -> None:
    data, parts = parser_with_data(__doc__).parse_args().data.resolve(), ("train", "test")
    train, test = ([labelled(r, "ii", 1) for r in records(data, "ludb", part)] for part in parts)
    report(f"LUDB, lead II: {len(train)} records, then {len(test)}", [(train, test)], 500)
    fitted = hmmecg.Segmenter(500).fit(*zip(*train, strict=True))
    cycles = pd.concat(fitted.cycles(signal) for signal, _ in test)
    print(f"  below the bound: {100 * cycles['novel'].mean():.1f}% of {len(cycles)} cycles")

    def has_u(record: Path) -> bool:
        return sum(name == "U" for name, _, _ in waves(record, "q1c")) >= LEAST_U_WAVES

    train, test = (
        [labelled(r, "q1c", 0, LONGEST_REST_S) for r in filter(has_u, records(data, "qtdb", part))]
        for part in parts
    )
    report(f"QTDB with U, first lead: {len(train)} records, then {len(test)}", [(train, test)], 250)
    own = [([first], [second]) for first, second in (halves(*record) for record in test)]
    report("The same test records, each fitted to the first half of its own marks", own, 250)

    rng = np.random.default_rng(0)
    train, test = ([breaths(rng) for _ in range(10)] for _ in parts)
    report("Simulated breaths: 10 minutes, then 10", [(train, test)], 25)


if __name__ == "__main__":
    main()
