"""`hmmecg study`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hmmecg.cli.columns import Column, named_columns
from hmmecg.cli.output import print_table, printable

if TYPE_CHECKING:
    from hmmecg.study.effect.report.content import Report


class Design(StrEnum):
    crossover = "crossover"
    parallel = "parallel"


class Correction(StrEnum):
    fridericia = "fridericia"
    population = "population"
    individual = "individual"


def command(
    table: Annotated[
        Path,
        typer.Argument(
            help="CDISC's ADEG or EG, as XPT or CSV. Or one row per ECG: subject, treatment, "
            "time_h, qt_ms and rr_ms."
        ),
    ],
    placebo: Annotated[str, typer.Option(metavar="NAME", help="The treatment to compare with.")],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", file_okay=False, help="Folder for tables, plots and report."),
    ],
    baseline_time: Annotated[
        list[float] | None,
        typer.Option(
            metavar="HOURS",
            help="The time_h of each period's baseline. Repeat it to average several. By default "
            "the table's own flags.",
        ),
    ] = None,
    baseline_day: Annotated[
        str | None,
        typer.Option(
            metavar="DAY",
            help="The day that gives each time its own baseline. With --baseline-time too, that "
            "time of this day is the baseline of every day.",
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
    concentrations: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="ADPC, PC or a plain table of concentrations to join."),
    ] = None,
    dosing: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="SDTM's EX, for an EG with no treatment. By default ex.xpt or ex.csv beside it.",
        ),
    ] = None,
    analyte: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="What to model of a drug that has several analytes."),
    ] = None,
    at: Annotated[
        list[float] | None,
        typer.Option(metavar="CONCENTRATION", help="Predict the effect here too. Repeatable."),
    ] = None,
    positive_control: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The treatment that tests the trial's sensitivity."),
    ] = None,
    assay_time: Annotated[
        list[float] | None,
        typer.Option(
            metavar="HOURS", help="A time planned for that test. Repeatable. By default all."
        ),
    ] = None,
    correction: Annotated[
        Correction,
        typer.Option(help="For heart rate. The last two are fitted on the drug-free ECGs."),
    ] = Correction.fridericia,
    lagged_rr: Annotated[
        bool,
        typer.Option("--lagged-rr", help="Correct by the RR of the last minutes, from extract."),
    ] = False,
    pool: Annotated[
        bool,
        typer.Option("--pool", help="Average the periods or days of one treatment and dose."),
    ] = False,
) -> None:
    """Report a drug's effect on QTc, corrected for baseline and placebo."""
    columns = named_columns(column or [])

    from hmmecg.study.effect.design.baseline import NoBaselineError
    from hmmecg.study.effect.result import FILES
    from hmmecg.study.effect.trial import drug_effect

    for source in filter(None, (table, concentrations, dosing)):
        if source.resolve() in [(out / name).resolve() for name in FILES]:
            raise typer.BadParameter(f"{source} would be overwritten.", param_hint="--out")
    try:
        result = drug_effect(
            table,
            placebo=placebo,
            baseline_time=baseline_time,
            baseline_day=baseline_day,
            results=results,
            design=design.value if design else None,
            columns=columns,
            concentrations=concentrations,
            dosing=dosing,
            analyte=analyte,
            at=at,
            positive_control=positive_control,
            assay_time=assay_time,
            correction=correction.value,
            lagged_rr=lagged_rr,
            pool=pool,
        )
    except NoBaselineError as error:
        raise typer.BadParameter(printable(error), param_hint="--baseline-time") from None
    *_, page = result.save(out)
    _print_verdicts(result._report)
    print(printable(f"Wrote the tables and the plots to {out}. The report is {page}."))


def _print_verdicts(report: "Report") -> None:
    from hmmecg.study.effect.report.content import as_text

    print(printable(report.overview()), end="\n\n")
    name = f"dd{report.found.correction.name}\nms"
    effect = {"effect": name, "low": "90% low\nms", "high": "90% high\nms"}
    by_time = {"treatment": "Treatment", "day": "Day", "time_h": "Peak at\nh", "n": "n", **effect}
    by_level = {
        "treatment": "Treatment",
        "slope": "Slope\nms per unit",
        "level": "At Cmax",
        **effect,
    }
    assay = {"treatment": "Positive control", "how": "At", "confidence": "Interval", "effect": name}
    for rows, headers in (
        (report.peaks(), {**by_time, "verdict": "Every upper bound\nbelow 10 ms"}),
        (
            report.predictions(),
            {**by_level, "bound_ms": "Widened\nbound", "verdict": "Below\n10 ms"},
        ),
        (report.assay(), {**assay, "low": "Low\nms", "high": "High\nms", "sensitive": "Sensitive"}),
    ):
        if rows is not None:
            shown = [column for column in headers if column in rows]
            print_table([headers[column] for column in shown], as_text(rows[shown]).to_numpy())
            print()
