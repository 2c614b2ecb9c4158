"""What `analyze` and `demo` print."""

from __future__ import annotations

import math
import shlex
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hmmecg.analysis.methods import FLAGS
from hmmecg.batch.contents import SUMMARY_FIELDS
from hmmecg.batch.folder import PASSED_OVER_FILE, SUMMARY_FILE, open_results
from hmmecg.batch.run import Batch, Finished
from hmmecg.batch.sources import PassedOver
from hmmecg.cli.output import MISSING, number, print_json, print_table, printable
from hmmecg.core.errors import InputError

MAX_BEATS = 60  # more would scroll the summary's context away
MAX_RECORDINGS = 50  # where summary.csv has them all
MAX_PASSED_OVER = 10  # likewise
MAX_SPANS = 8
PAGE_ROWS = 1000  # a longer table is printed as it comes, and so need not be kept
_SETTLED = ("accepted", "corrected", "unmeasurable")
_INTERVALS = {"PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms", "QTcF": "qtcf_ms", "QTcB": "qtcb_ms"}
_T_INTERVALS = {"J-Tpeak": "jtpeak_ms", "Tpeak-Tend": "tpeak_tend_ms"}
_AXES = {"P": "p_axis_deg", "QRS": "qrs_axis_deg", "T": "t_axis_deg"}


def report(
    finished: Iterable[Finished],
    batch: Batch,
    passed_over: Sequence[PassedOver],
    out: Path | None,
    as_json: bool,
) -> int:
    """Print a run's results, with its failures and warnings on standard error. Count failures."""
    total, method = len(batch.sources), batch.settings.options["method"]
    about = {
        "hmmecg_version": batch.settings.hmmecg_version,
        "method": method,
        "model_hash": batch.settings.model_hash,
    }
    flagged: list[str | None] = []
    rows: list[list[str]] = []
    reasons: set[str] = set()
    tally: Counter[str] = Counter()
    for item in finished:
        file, outcome = item.source.file, item.outcome
        for message in outcome.warnings:
            _tell(f"Warning: {file}: {message}")
        if outcome.error is not None:
            _tell(f"Error: {file}: {outcome.error}")
        tally["failed"] += outcome.error is not None
        tally["unchanged"] += item.reused
        if outcome.row.get("needs_review"):
            flagged.append(item.name)
        if as_json:
            summary = {name: outcome.row.get(name) for name in SUMMARY_FIELDS}
            if outcome.error is not None:
                summary |= {"needs_review": True, "reasons": [], "error": outcome.error}
            print_json({"file": file, **summary, **about})
        elif out is None or len(rows) < MAX_RECORDINGS:
            if len(rows) == PAGE_ROWS:
                _print_rows(rows)
                print()
                rows = []
            rows.append(_summary_cells(file, outcome.row))
            reasons.update(outcome.row.get("reasons", ()))

    if total == 1 and not as_json and not tally["failed"]:
        beats = outcome.beats
        if item.reused and out and item.name:
            beats = open_results(out).beats(item.name)
        assert beats is not None
        print_recording(file, method, outcome.row, beats)
        if out is None and len(beats) > MAX_BEATS:
            print("\nAdd --out DIR for a table of every beat, and a plot.")
    elif total > 1 and not as_json:
        _print_rows(rows)
        if out is not None and total > len(rows):
            print(printable(f"... and {total - len(rows):,} more in {out / SUMMARY_FILE}"))
        _explain(sorted(reasons))
    if not as_json and tally["failed"] < total:
        print(f"\nMeasured by {batch.settings.maker}.")
    sys.stdout.flush()
    tally["settled"] = count_settled(out, flagged) if out else 0
    tally["waiting"] = len(flagged) - tally["settled"]
    _list_passed_over(passed_over, out)
    _conclude(tally, total, out)
    return tally["failed"]


def _print_rows(rows: list[list[str]]) -> None:
    intervals = (f"{label}\nms" for label in _INTERVALS)
    headers = ["File", "Beats", "Reliable", "HR\nbpm", *intervals, "Tangent\nQT ms"]
    headers += ["QT 90%\nms", "Confidence", "Review"]
    if all(row[-2] == MISSING for row in rows):  # a method with no confidence for an ECG
        headers, *rows = ([*row[:-3], row[-1]] for row in (headers, *rows))
    print_table(headers, rows)


def print_recording(title: str, method: str, row: Mapping[str, Any], beats: pd.DataFrame) -> None:
    """One recording's beats, its summary, and what its flags mean."""
    leads = row["leads"]
    which = f"{len(leads)} leads" if len(leads) > 3 else ", ".join(leads)
    length = _duration(row["duration_s"])
    print(printable(f"{title}: {length} at {row['fs_hz']:g} Hz, {which}, method {method}"))
    if len(beats) > MAX_BEATS:
        counts = Counter(flag for flags in beats["flags"] for flag in flags.split(";") if flag)
        shares = [[f, f"{n:,}", f"{n / len(beats):.1%}"] for f, n in counts.most_common()]
        if shares:
            print()
            print_table(["Flag", "Beats", "Share"], shares)
    elif len(beats):
        print()
        _print_beats(beats)
    count = f"{row['n_reliable']:,} of {row['n_beats']:,} beats are reliable."
    rate = row["heart_rate_bpm"]
    print(
        f"\n{count if len(beats) else 'No beat was measured.'}"
        + (f" Heart rate {rate:.0f} bpm." if math.isfinite(rate) else "")
    )
    _print_known("Intervals in ms", _INTERVALS, row)
    if "unfamiliar" in str(row["reasons"]):
        print("No confidence can be given, since the model has not learned this kind of ECG.")
    elif math.isfinite(row["confidence"]):
        print(
            f"Confidence {row['confidence']:.2f} that QT is within 25 ms of a reader's. "
            f"Its 90% interval is {_interval(row['qt_low_ms'], row['qt_high_ms'])} ms."
        )
    if math.isfinite(row["qt_tangent_ms"]):
        print(f"By the tangent method, QT is {number(row['qt_tangent_ms'])} ms.")
    _print_known("The T wave in ms", _T_INTERVALS, row)
    _print_known("Axes in degrees", _AXES, row)
    if row["machine_qt_ms"] is not None:
        print(f"The device's own QT is {number(row['machine_qt_ms'])} ms.")
    if spans := _long_qt_times(row, MAX_SPANS):
        print(f"QTc is long within {spans} from the start.")
    if row["needs_review"]:
        print(f"NEEDS REVIEW: {', '.join(row['reasons'])}.")
    _explain(dict.fromkeys([*row["reasons"], *row["flags"]]))


def _print_known(title: str, labels: Mapping[str, str], row: Mapping[str, Any]) -> None:
    cells = {label: number(row.get(name)) for label, name in labels.items()}
    if known := [f"{label} {cell}" for label, cell in cells.items() if cell != MISSING]:
        print(f"{title}: {', '.join(known)}.")


def _print_beats(beats: pd.DataFrame) -> None:
    def whole(name: str) -> list[str]:
        return [number(value) for value in beats[name]]

    columns = {
        "Beat": [str(k + 1) for k in range(len(beats))],
        "Time\ns": [number(value, 2) for value in beats["r_peak_s"]],
        "RR\nms": whole("rr_ms"),
        "PR\nms": whole("pr_ms"),
        "QRS\nms": whole("qrs_ms"),
        "QT\nms": whole("qt_ms"),
    }
    if beats["qt_low_ms"].notna().any():
        columns["QT 90%\nms"] = list(map(_interval, beats["qt_low_ms"], beats["qt_high_ms"]))
    columns["QTcF\nms"] = whole("qtcf_ms")
    if beats["confidence"].notna().any():
        columns["Confidence"] = [number(value, 2) for value in beats["confidence"]]
    columns["Reliable"] = ["yes" if reliable else "NO" for reliable in beats["reliable"]]
    columns["Flags"] = [flags.replace(";", ", ") for flags in beats["flags"]]
    print_table(list(columns), zip(*columns.values(), strict=True))


def _summary_cells(file: str, row: Mapping[str, Any]) -> list[str]:
    names = ("n_beats", "n_reliable", "heart_rate_bpm", *_INTERVALS.values(), "qt_tangent_ms")
    review = ", ".join(row["reasons"]) if row else "FAILED"
    if row and (spans := _long_qt_times(row, 2)):
        review = review.replace("long_qt", f"long_qt at {spans}")
    scores = (
        _interval(row.get("qt_low_ms"), row.get("qt_high_ms")),
        number(row.get("confidence"), 2),
    )
    return [file, *(number(row.get(name)) for name in names), *scores, review]


def _interval(low_ms: float | None, high_ms: float | None) -> str:
    return MISSING if number(low_ms) == MISSING else f"{number(low_ms)}-{number(high_ms)}"


def _long_qt_times(row: Mapping[str, Any], at_most: int) -> str:
    """Empty unless QTc is long in only a part of the recording."""
    spans = row["long_qt_spans_s"]
    if spans == [[0, math.ceil(row["duration_s"])]]:
        return ""
    shown = ", ".join(f"{_clock(start_s)}-{_clock(end_s)}" for start_s, end_s in spans[:at_most])
    return shown + (f" and {len(spans) - at_most} more" if len(spans) > at_most else "")


def _clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _explain(flags: Iterable[str]) -> None:
    lines = [f"  {flag}: {FLAGS[flag]}" for flag in flags if flag in FLAGS]
    if lines:
        print("", *lines, sep="\n")


def count_settled(out: Path, names: Sequence[str | None]) -> int:
    """How many of these recordings a reviewer has finished with."""
    from hmmecg.review.folder import Review
    from hmmecg.review.store import STORE_FILE

    if not names or not (out / STORE_FILE).exists():
        return 0
    try:
        review = Review(out)
        return sum(review.summary(name)["state"] in _SETTLED for name in names if name)
    except InputError as error:
        _tell(f"Warning: the review's decisions were not counted. {error}")
        return 0


def _list_passed_over(passed_over: Sequence[PassedOver], out: Path | None) -> None:
    if not passed_over:
        return
    where = f" They are listed in {out / PASSED_OVER_FILE}." if out else ""
    _tell(f"Files passed over: {len(passed_over):,}.{where} Name a file to have it tried.")
    shown = passed_over[:MAX_PASSED_OVER] if out else passed_over
    for item in shown:
        _tell(f"  {item.file}: {item.reason}")
    if more := len(passed_over) - len(shown):
        _tell(f"  ... and {more:,} more")


def _conclude(tally: Counter[str], total: int, out: Path | None) -> None:
    done = total - tally["failed"]
    if total > 1:
        unchanged = f" ({tally['unchanged']:,} unchanged)" if tally["unchanged"] else ""
        settled = f" Already reviewed: {tally['settled']:,}." if tally["settled"] else ""
        _tell(
            f"{total:,} recordings: {done:,} done{unchanged}, {tally['failed']:,} failed. "
            f"To be reviewed: {tally['waiting']:,}.{settled}"
        )
    else:
        if tally["unchanged"]:
            _tell("Nothing has changed, so the stored result was used.")
        if tally["settled"]:
            _tell("It has already been reviewed. `hmmecg export` gives its final values.")
    if out is not None and done:
        _tell(f"Results are in {out}. To check them: hmmecg review {shlex.quote(str(out))}")


def _duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.1f} min" if seconds >= 120 else f"{round(seconds, 1):g} s"


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
