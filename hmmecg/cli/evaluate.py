"""hmmecg evaluate"""

from __future__ import annotations

import sys
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hmmecg._version import __version__
from hmmecg.cli.output import MISSING, number, print_json, print_table, printable

if TYPE_CHECKING:
    import pandas as pd

    from hmmecg.evaluation.api import Evaluation
    from hmmecg.evaluation.thresholds import Budget

QT_ROWS = {
    "measured_pct": "Measured (%)",
    "bias_ms": "Bias (ms)",
    "sd_ms": "SD (ms)",
    "mae_ms": "Mean absolute error (ms)",
    "within_20_pct": "Within 20 ms (%)",
    "gross_pct": "Over 50 ms off (%)",
    "covered_pct": "Within the 90% interval (%)",
    "width_ms": "  its median width (ms)",
    "reliable_pct": "Called reliable (%)",
    "reliable_bias_ms": "  their bias (ms)",
    "reliable_sd_ms": "  their SD (ms)",
    "reliable_mae_ms": "  their mean absolute error (ms)",
    "reliable_gross_pct": "  over 50 ms off (%)",
}
ECG_ROWS = {
    "ecg_measured_pct": "Measured (%)",
    "ecg_bias_ms": "Bias (ms)",
    "ecg_sd_ms": "SD (ms)",
    "ecg_mae_ms": "Mean absolute error (ms)",
    "ecg_review_pct": "Sent to review (%)",
    "ecg_passed_mae_ms": "  the others' mean absolute error (ms)",
    "ecg_passed_over_25_pct": "  over 25 ms off (%)",
    "ecg_passed_too_short": "  over 40 ms too short (ECGs)",
    "ecg_covered_pct": "Within the 90% interval (%)",
    "ecg_width_ms": "  its median width (ms)",
    "ecg_tangent_bias_ms": "Tangent QT's bias (ms)",
    "ecg_tangent_mae_ms": "  its mean absolute error (ms)",
}
MARK_ROWS = {"found_pct": "found (%)", "bias_ms": "bias (ms)", "sd_ms": "SD (ms)"}


def command(
    labels: Annotated[
        list[Path],
        typer.Argument(
            metavar="LABELS...",
            help="Annotated databases, tables of marks or reviewed folders, as for train.",
            readable=False,
        ),
    ],
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="hybrid, hughes, martinez or christov. Repeat it; by default all."
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Your own model, in place of the shipped one."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables and plots here.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object per method, not tables.")
    ] = False,
    max_wrong: Annotated[
        float | None,
        typer.Option(
            metavar="PCT",
            help="Name the threshold at which at most this share of the passed ECGs "
            "is over 25 ms off.",
        ),
    ] = None,
) -> None:
    """Compare the methods with a person's marks."""
    from hmmecg.analysis.methods import METHODS
    from hmmecg.evaluation.api import evaluate

    names = [name.strip() for given in method or [] for name in given.split(",")]
    for name in names:
        if name not in METHODS:
            remedy = f"'{printable(name)}' is unknown. Choose from {', '.join(METHODS)}."
            raise typer.BadParameter(remedy, param_hint="--method")
    if max_wrong is not None and not 0 < max_wrong < 100:
        raise typer.BadParameter("give a percentage, such as 2.", param_hint="--max-wrong")
    if max_wrong is not None and names and "hybrid" not in names and model is None:
        raise typer.BadParameter("only hybrid has a confidence for ECGs.", param_hint="--max-wrong")
    result = evaluate(labels, methods=names or None, model=model, out=out, progress=True)
    budget = None if max_wrong is None else result.threshold_for(max_wrong)
    if as_json:
        _print_json(result, budget)
    else:
        _print_marks(result)
        _print_qt(result)
        if budget:
            print("", *textwrap.wrap(budget.message, 100, break_on_hyphens=False), sep="\n")
        print("", *(f"Measured by {maker}." for maker in result._makers()), sep="\n")
    if out is not None:
        print(f"Tables and plots are in {printable(out)}", file=sys.stderr)


def _print_json(result: Evaluation, budget: Budget | None) -> None:
    for row in result.qt.to_dict("records"):
        own = result.marks[result.marks["method"] == row["method"]].drop(columns="method")
        about = {"hmmecg_version": __version__, "model_hash": result.model_hashes[row["method"]]}
        if budget and row["method"] == "hybrid":
            row["budget"] = asdict(budget)
        print_json({**row, **about, "marks": own.set_index("mark").to_dict("index")})


def _print_marks(result: Evaluation) -> None:
    rows = []
    for mark, group in result.marks.groupby("mark", sort=False):
        wave, part = mark.split("_")
        lead_in = [f"{wave.upper()} {part}", str(group["n_labelled"].iloc[0])]
        for column, label in MARK_ROWS.items():
            rows.append([*lead_in, label, *(number(value, 1) for value in group[column])])
            lead_in = ["", ""]
    n_records = result.qt["n_records"].iloc[0]
    title = f"Marks in {n_records} record{'s' * int(n_records != 1)}, method less labels"
    print_table(["Mark", "Labelled", "", *result.qt["method"]], rows, title)


def _print_qt(result: Evaluation) -> None:
    table = result.qt
    n_labelled = table["n_labelled"].iloc[0]
    if not n_labelled:
        print("\nNo beat has both its QRS onset and its T end labelled, so QT is not scored.")
        return
    rows = _rows(table, QT_ROWS)
    if table["n_trained_on"].any():
        rows.append(["Records seen in training", *(n or MISSING for n in table["n_trained_on"])])
    print()
    title = f"QT of {n_labelled} labelled beats"
    if n_accepted := table["n_accepted"].iloc[0]:
        title += f". Labels that are the program's own accepted marks: {n_accepted}"
    print_table(["", *table["method"]], rows, title)
    print()
    n_ecgs = table["n_ecgs"].iloc[0]
    title = f"QT of {n_ecgs} whole ECG{'s' * int(n_ecgs != 1)}, against the median of the labels"
    print_table(["", *table["method"]], _rows(table, ECG_ROWS), title)


def _rows(table: pd.DataFrame, labels: dict[str, str]) -> list[list[str]]:
    return [
        [label, *(number(value, int(isinstance(value, float))) for value in table[column])]
        for column, label in labels.items()
    ]
