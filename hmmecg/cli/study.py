"""`hmmecg study`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hmmecg.cli.columns import Column, named_columns

_HEADERS = {
    "treatment": "Treatment",
    "day": "Day",
    "time_h": "Peak at\nh",
    "n": "n",
    "ddqtcf_ms": "ddQTcF\nms",
    "low_ms": "90% low\nms",
    "high_ms": "90% high\nms",
    "verdict": "Every upper bound\nbelow 10 ms",
    "slope": "Slope\nms per unit",
    "cmax": "At Cmax",
    "df": "Degrees of\nfreedom",
}


class Design(StrEnum):
    crossover = "crossover"
    parallel = "parallel"


def command(
    table: Annotated[
        Path,
        typer.Argument(help="One row per ECG: subject, treatment, time_h, qt_ms and rr_ms."),
    ],
    placebo: Annotated[str, typer.Option(metavar="NAME", help="The treatment to compare with.")],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", file_okay=False, help="Folder for tables, plot and report."),
    ],
    baseline_time: Annotated[
        float | None, typer.Option(metavar="HOURS", help="The time_h of each period's baseline.")
    ] = None,
    baseline_day: Annotated[
        str | None,
        typer.Option(
            metavar="DAY",
            help="The day that gives each time its own baseline. With --baseline-time too, that "
            "one time of this day is the baseline of every day.",
        ),
    ] = None,
    results: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="An analysed folder to take the final values from. The table then has a "
            "column 'file' in place of qt_ms and rr_ms.",
        ),
    ] = None,
    design: Annotated[
        Design | None,
        typer.Option(help="By default crossover if any subject has both placebo and a drug."),
    ] = None,
    column: Column = None,
) -> None:
    """Report a drug's effect on QTcF, corrected for baseline and placebo."""
    if baseline_time is None and baseline_day is None:
        raise typer.BadParameter("give it, or --baseline-day.", param_hint="--baseline-time")
    columns = named_columns(column or [])

    from hmmecg.cli.output import print_table, printable
    from hmmecg.study.effect.report import MODEL_COLUMNS, as_text, overview
    from hmmecg.study.effect.result import FILES
    from hmmecg.study.effect.trial import drug_effect

    if table.resolve() in [(out / name).resolve() for name in FILES]:
        raise typer.BadParameter(f"{table} would be overwritten.", param_hint="--out")
    result = drug_effect(
        table,
        placebo=placebo,
        baseline_time=baseline_time,
        baseline_day=baseline_day,
        results=results,
        design=design.value if design else None,
        columns=columns,
    )
    *_, report = result.save(out)
    print(printable(overview(result._found)), end="\n\n")
    shown = [result._found.peaks.drop(columns="bound_ms")]
    if result.concentration is not None:
        shown.append(result.concentration[MODEL_COLUMNS])
    for rows in shown:
        print_table([_HEADERS[name] for name in rows], as_text(rows).to_numpy())
        print()
    print(printable(f"Wrote the tables and the plots to {out}. The report is {report}."))
