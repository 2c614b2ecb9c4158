"""hmmecg review"""

from pathlib import Path
from typing import Annotated

import typer

from hmmecg.cli.columns import Column, named_columns


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that `analyze --out` wrote.")
    ],
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help="The port on this computer; 0 picks a free one. By default 8765 if it is free.",
        ),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
    reviewer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Your name in the audit trail. By default your login."),
    ] = None,
    blind: Annotated[
        bool,
        typer.Option("--blind", help="Show codes in place of names, paths and dates, shuffled."),
    ] = False,
    second_read: Annotated[
        bool,
        typer.Option(
            "--second-read", help="Read independently: see the program's marks and no reader's."
        ),
    ] = False,
    read_limit: Annotated[
        float | None,
        typer.Option(
            metavar="MS",
            help="Reads whose QT or QTcF differ by more wait for adjudication. At first 20; "
            "the folder remembers it.",
        ),
    ] = None,
    study: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="The study's table, to show a person's other ECGs and to queue replicates that "
            "disagree.",
        ),
    ] = None,
    column: Column = None,
) -> None:
    """Accept or correct the doubtful recordings in your browser."""
    if read_limit is not None and not 0 <= read_limit <= 1000:
        raise typer.BadParameter("give from 0 to 1000 ms.", param_hint="--read-limit")
    if column and not study:
        raise typer.BadParameter("it goes only with --study.", param_hint="--column")
    columns = named_columns(column or [])
    from hmmecg.web.launch import serve

    serve(
        folder,
        port,
        browser,
        reviewer,
        blind=blind,
        second_read=second_read,
        study=study,
        columns=columns,
        limit_ms=read_limit,
    )
