"""The command line. Each module has one `command`, which imports what is heavy when it runs."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from hmmecg import HmmecgError, __version__
from hmmecg.cli.output import CheckedOutput, printable

COMMANDS = (
    "demo", "analyze", "info", "review", "export", "train", "evaluate", "qtv", "sync", "extract",
    "study",
)  # fmt: skip

app = typer.Typer(
    help="ECG intervals with a confidence for every beat. For research; not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    app.command(_name)(import_module(f"hmmecg.cli.{_name}").command)


def _shown(message: object) -> str:
    return "\n".join(map(printable, str(message).split("\n")))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hmmecg {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {_shown(message)}\n"


def main() -> None:
    """Exit status: 0 done, 1 some input failed, 2 wrong usage."""
    # Searching the libraries' objects for cycles, as they load and at the exit, took a second.
    gc.set_threshold(50_000, 3, 5)
    atexit.register(gc.freeze)
    sys.stdout = CheckedOutput(sys.stdout) if sys.stdout else sys.stdout
    try:
        try:
            app(prog_name="hmmecg")
        finally:
            with suppress(BrokenPipeError):
                print(end="", flush=True)
    except HmmecgError as error:
        print(f"Error: {_shown(error)}", file=sys.stderr)
        sys.exit(1)
