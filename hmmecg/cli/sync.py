"""`hmmecg sync`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hmmecg.study.sync.run import Synchronisation

_MEASURES = {
    "mean_qt_ms": "Mean QT",
    "beat_to_beat_sd_ms": "Beat-to-beat SD",
    "qt_dispersion_ms": "QT dispersion",
    "qt_rr_residual_ms": "QT/RR residual",
    "qt_rr_slope_ms": "QT/RR slope, per ln RR",
}


def command(
    marks: Annotated[
        Path, typer.Argument(help="Table with file, lead, qrs_onset_s and t_offset_s.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="CSV file to write. The report's files go beside it."),
    ],
    threshold: Annotated[
        float, typer.Option(help="Correlation that every pair in a group must reach.")
    ] = 0.97,
    orders: Annotated[int, typer.Option(min=1, help="Random orders to average over.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the random orders.")] = 0,
    min_leads: Annotated[
        int, typer.Option(min=1, help="Leave out ECGs with fewer measurable leads.")
    ] = 6,
    max_rr_deviation: Annotated[
        float,
        typer.Option(
            metavar="PERCENT",
            help="Leave out ECGs with an RR this far from their median. 'inf' keeps all.",
        ),
    ] = 25,
    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="Sampling rate of files that have none.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Mark waves of the same shape at the same place, throughout a study."""
    if not 0 < threshold < 1:
        raise typer.BadParameter(
            "give a correlation above 0 and below 1.", None, None, "--threshold"
        )
    for name, value in (("--max-rr-deviation", max_rr_deviation), ("--fs", fs)):
        if value is not None and not value > 0:
            raise typer.BadParameter("give a number above 0.", param_hint=name)
    _check_out(out, marks)

    from dataclasses import asdict

    from hmmecg.cli.output import print_json, printable
    from hmmecg.study.sync.run import synchronise

    result = synchronise(
        marks,
        threshold=threshold,
        orders=orders,
        seed=seed,
        min_leads=min_leads,
        max_rr_deviation=max_rr_deviation,
        fs=fs,
        progress=True,
    )
    written = result.save(out)
    reasons = result.table["excluded"]
    excluded = reasons[reasons != ""].value_counts().to_dict()
    if json:
        print_json(
            {
                "n_rows": len(result.table),
                "n_ecgs": len(result.ecgs),
                "excluded": excluded,
                "before": asdict(result.before),
                "after": asdict(result.after),
                "split_half_qrs_onset": result.split_half_qrs_onset,
                "split_half_t_offset": result.split_half_t_offset,
            }
        )
    else:
        _print_report(result, excluded)
        print(printable(f"Wrote {written[0]}, {written[1]} and {written[2]}."))
    if excluded.keys() & {"unreadable_file", "unknown_lead"}:
        raise typer.Exit(1)


def _check_out(out: Path, marks: Path) -> None:
    """Refuse now what would otherwise fail after minutes of work."""
    place = Path(os.path.realpath(out))
    folder = next(filter(os.path.exists, place.parents), place.parent)
    if os.path.isdir(place) or out.suffix.lower() in (".xlsx", ".xls"):  # noqa: PTH112 (never raises)
        problem = "name a CSV file, such as synced.csv."
    elif place == Path(os.path.realpath(marks)):
        problem = f"{marks} would be overwritten. Name a new file."
    elif not (folder.is_dir() and os.access(folder, os.W_OK)):
        problem = f"nothing can be written in {folder}. Choose another place."
    else:
        return
    raise typer.BadParameter(problem, param_hint="--out")


def _print_report(result: "Synchronisation", excluded: dict[str, int]) -> None:
    from hmmecg.cli.output import number, print_table
    from hmmecg.study.sync.marks import REASONS

    n_rows = len(result.table)
    print(f"Synchronised {n_rows - sum(excluded.values())} of {n_rows} rows.", end=" ")
    print(f"ECGs included: {len(result.ecgs)}.")
    for reason, count in excluded.items():
        print(f"  {count} left out as {reason}: {REASONS[reason]}")
    print()
    print_table(
        ("", "Before (ms)", "After (ms)"),
        (
            (label, *(number(getattr(side, name), 1) for side in (result.before, result.after)))
            for name, label in _MEASURES.items()
        ),
    )
    print(
        f"\nSplit-half correlation of the shifts: T end {number(result.split_half_t_offset, 3)}, "
        f"QRS onset {number(result.split_half_qrs_onset, 3)}."
    )
    print(
        "A QT change that only widens the T wave is partly lost in synchronising. "
        "Report a drug's effect from both sets of marks."
    )
