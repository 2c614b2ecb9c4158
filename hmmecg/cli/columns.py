"""--column, by which a study's table keeps its own names."""

from typing import Annotated

import typer

Column = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=THEIRS",
        help="The table's own name for a column, as in subject=RANDID. Repeat it for each.",
    ),
]


def named_columns(pairs: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, theirs = map(str.strip, pair.partition("="))
        if not (name and theirs):
            problem = f"{pair!r} is not NAME=THEIRS, as in subject=RANDID."
        elif columns.setdefault(name.lower(), theirs) != theirs:
            problem = f"{name!r} is given twice."
        else:
            continue
        raise typer.BadParameter(problem, param_hint="--column")
    return columns
