"""hmmecg qtv"""

from __future__ import annotations

import math
import sys
import warnings
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hmmecg import HmmecgWarning, InputError, __version__
from hmmecg.cli.output import number, print_json, print_table, printable
from hmmecg.core.json_text import json_text

if TYPE_CHECKING:
    from hmmecg.qtv import QTVariability

FORMAT_VERSION = 1


def _mark(what: str) -> Any:
    return typer.Option(metavar="MS", help=f"The template's {what}, counted from its R peak.")


def command(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="An ECG file.", readable=False)],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="stretch, shift or conventional.")
    ] = "stretch",
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the one with the best T wave.")
    ] = None,
    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="Sampling rate, for a file that has none.")
    ] = None,
    start: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Where the measured stretch starts.")
    ] = None,
    end: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Where the measured stretch ends.")
    ] = None,
    qrs_onset: Annotated[float | None, _mark("QRS onset")] = None,
    qrs_offset: Annotated[float | None, _mark("QRS end")] = None,
    t_offset: Annotated[float | None, _mark("T end")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the beats, figures and a plot here.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object, not a table.")
    ] = False,
) -> None:
    """Measure beat-to-beat QT variability."""
    if fs is not None and not 0 < fs < math.inf:
        raise typer.BadParameter("give a number of Hz above zero.", param_hint="--fs")
    if not 0 <= (start or 0) < (math.inf if end is None else end):
        raise typer.BadParameter("give 0 or more, and an --end after it.", param_hint="--start")

    from hmmecg.qtv import METHODS, qt_variability
    from hmmecg.qtv.template import checked_marks

    if method not in METHODS:
        raise typer.BadParameter(f"choose from {', '.join(METHODS)}.", param_hint="--method")
    given = {"qrs_onset_ms": qrs_onset, "qrs_offset_ms": qrs_offset, "t_offset_ms": t_offset}
    try:
        marks = checked_marks({name: ms for name, ms in given.items() if ms is not None})
    except InputError as error:
        raise typer.BadParameter(str(error)) from None

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HmmecgWarning)
        result = qt_variability(
            path, fs, method=method, lead=lead, marks=marks, start_s=start, end_s=end
        )
    doubts = list(dict.fromkeys(str(warning.message) for warning in caught))
    figures = {field.name: getattr(result, field.name) for field in fields(result) if field.repr}
    record = {"file": str(path), **figures, "warnings": doubts}
    if as_json:
        print_json(record)
    else:
        _print(result, path)
    for doubt in doubts:
        print(f"Warning: {printable(doubt)}", file=sys.stderr)
    if out is not None:
        _write(result, record, out.expanduser() / path.stem)


def _print(result: QTVariability, path: Path) -> None:
    reasons = result.beats["reason"][result.beats["rejected"]].value_counts()
    rows = [
        ("SD of QT (ms)", number(result.sd_qt_ms, 2)),
        ("Short-term variability (ms)", number(result.stv_qt_ms, 2)),
        ("QTVI", number(result.qtvi, 2)),
        ("Mean QT (ms)", number(result.mean_qt_ms)),
        ("Mean RR (ms)", number(result.mean_rr_ms)),
        ("SD of RR (ms)", number(result.sd_rr_ms, 1)),
        ("Beats accepted", result.n_accepted),
        *((f"Rejected: {reason}", count) for reason, count in reasons.items()),
    ]
    print_table(("Measure", "Value"), rows, f"{path}: lead {result.lead}, {result.method} method")


def _write(result: QTVariability, record: dict[str, Any], stem: Path) -> None:
    from hmmecg.core.files import write_text
    from hmmecg.io.tables.writer import write_csv
    from hmmecg.plots import save_figure

    versions = {"format_version": FORMAT_VERSION, "hmmecg_version": __version__}
    write_csv(result.beats, f"{stem}.qtv.csv")
    write_text(f"{stem}.qtv.json", json_text(versions | record) + "\n")
    save_figure(result.plot(), f"{stem}.qtv.png")
    print(printable(f"Wrote {stem}.qtv.csv, .json and .png"), file=sys.stderr)
