"""hmmecg review"""

from pathlib import Path
from typing import Annotated

import typer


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
) -> None:
    """Accept or correct the doubtful recordings in your browser."""
    from hmmecg.web.launch import serve

    serve(folder, port, browser, reviewer)
