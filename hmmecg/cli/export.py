"""hmmecg export"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hmmecg.cli.columns import Column, named_columns
from hmmecg.cli.output import printable

LISTED_FILES = 8


class Format(StrEnum):
    csv = "csv"
    wfdb = "wfdb"
    aecg = "aecg"
    sdtm = "sdtm"


class Table(StrEnum):
    beats = "beats"
    by_lead = "by_lead"
    summary = "summary"
    audit = "audit"
    waves = "waves"
    windows = "windows"
    reads = "reads"
    readers = "readers"


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that `analyze --out` wrote.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="A folder; or a .csv file for one table; or an .xml file for a single aECG.",
        ),
    ],
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="Tables, WFDB, HL7 aECG, or SDTM's EG.")
    ] = Format.csv,
    table: Annotated[
        Table | None,
        typer.Option(
            help="The only CSV table to write. By default a folder gets all that apply but waves, "
            "and a file gets beats. `hmmecg sync` takes by_lead."
        ),
    ] = None,
    study: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="A table of each file's subject, study and time, for aECG or SDTM.",
        ),
    ] = None,
    column: Column = None,
) -> None:
    """Write the final values, the reviewer's where there are any, and the audit trail."""
    if table and format != Format.csv:
        raise typer.BadParameter("it goes only with --format csv.", param_hint="--table")
    if study and format not in (Format.aecg, Format.sdtm):
        raise typer.BadParameter("it goes only with --format aecg or sdtm.", param_hint="--study")
    if column and not study:
        raise typer.BadParameter("it goes only with --study.", param_hint="--column")
    columns = named_columns(column or [])
    from hmmecg.review.export import export

    written = export(
        folder, out, format=format, table=table, progress=True, study=study, columns=columns
    )
    if len(written) > LISTED_FILES:
        print(printable(f"Wrote {len(written)} files to {out}"))
    else:
        for path in written:
            print(printable(f"Wrote {path}"))
    if written == [out] and format == Format.csv and not table:
        print(
            "That is the table of beats. For the summary and the audit trail, export to a folder."
        )
