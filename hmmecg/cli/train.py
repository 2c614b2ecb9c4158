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
        str,
        typer.Option(
            metavar="NAME",
            help="hybrid fine-tunes the shipped network, and needs PyTorch. "
            "hughes is fitted from nothing, needs none, and is less accurate.",
        ),
    ] = "hybrid",
) -> None:
    """Make a model from labelled beats."""
    from hmmecg.model.model import HMM_METHODS
    from hmmecg.trainer.api import train

    if method not in HMM_METHODS:
        remedy = f"'{printable(method)}' cannot be trained. Choose from {', '.join(HMM_METHODS)}."
        raise typer.BadParameter(remedy, param_hint="--method")
    model = train(labels, out, method=method, progress=True)
    if len(model.notes) > NOTES_SHOWN:
        print(f"The last {NOTES_SHOWN} of the model's {len(model.notes)} notes:", file=sys.stderr)
    for note in model.notes[-NOTES_SHOWN:]:
        print(printable(note), file=sys.stderr)
    shown = printable(out)
    print(f"Saved the {method} model as {shown}. Use it with: hmmecg analyze PATH --model {shown}")
