"""hmmecg train"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from hmmecg.cli.output import printable

NOTES_SHOWN = 20


def command(
    labels: Annotated[
        list[Path],
        typer.Argument(
            metavar="LABELS...",
            help="Folders laid out like LUDB or QTDB, tables of marks, or reviewed folders.",
            readable=False,
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to save the model.")],
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="hybrid, the default, fine-tunes the network, and needs PyTorch. "
            "hughes is fitted from nothing, needs none, and is less accurate.",
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE", help="Start from this model, not the shipped one.")
    ] = None,
    calibrate_only: Annotated[
        bool,
        typer.Option(
            "--calibrate-only",
            help="Learn only the readers' habit, and refit the confidences. "
            "It takes seconds, and needs no PyTorch.",
        ),
    ] = False,
) -> None:
    """Make a model from labelled beats."""
    from hmmecg.model.model import HMM_METHODS
    from hmmecg.trainer.api import train

    if method is not None and method not in HMM_METHODS:
        remedy = f"'{printable(method)}' cannot be trained. Choose from {', '.join(HMM_METHODS)}."
        raise typer.BadParameter(remedy, param_hint="--method")
    new = train(
        labels, out, method=method, model=model, calibrate_only=calibrate_only, progress=True
    )
    if len(new.notes) > NOTES_SHOWN:
        print(f"The last {NOTES_SHOWN} of the model's {len(new.notes)} notes:", file=sys.stderr)
    for note in new.notes[-NOTES_SHOWN:]:
        print(printable(note), file=sys.stderr)
    shown = printable(out)
    use = f"Use it with: hmmecg analyze PATH --model {shown}"
    print(f"Saved the {new.method} model as {shown}. {use}")
