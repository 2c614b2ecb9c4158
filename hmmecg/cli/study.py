"""`hmmecg study`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Design(StrEnum):
    crossover = "crossover"
    parallel = "parallel"


def command(
    table: Annotated[
        Path,
        typer.Argument(help="One row per ECG: subject, treatment, time_h, qt_ms and rr_ms."),
    ],
    placebo: Annotated[str, typer.Option(metavar="NAME", help="The treatment to compare with.")],
    baseline_time: Annotated[
        float, typer.Option(metavar="HOURS", help="The time_h of each period's baseline.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", file_okay=False, help="Folder for tables, plot and report."),
    ],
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
) -> None:
    """Report a drug's effect on QTcF, corrected for baseline and placebo."""
    from hmmecg.cli.output import print_table, printable
    from hmmecg.study.effect.report import as_text, overview, peaks
    from hmmecg.study.effect.trial import FILES, drug_effect

    if table.resolve() in [(out / name).resolve() for name in FILES]:
        raise typer.BadParameter(f"{table} would be overwritten.", param_hint="--out")
    result = drug_effect(
        table,
        placebo=placebo,
        baseline_time=baseline_time,
        results=results,
        design=design.value if design else None,
    )
    *_, report = result.save(out)
    print(printable(overview(result)), end="\n\n")
    print_table(
        ("Treatment", "Peak at\nh", "n", "ddQTcF\nms", "90% low\nms", "90% high\nms",
         "Every upper bound\nbelow 10 ms"),
        as_text(peaks(result).drop(columns="bound_ms")).to_numpy(),
    )  # fmt: skip
    print()
    print(printable(f"Wrote the tables and the plot to {out}. The report is {report}."))
