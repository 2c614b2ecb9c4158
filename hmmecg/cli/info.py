"""`hmmecg info`: what was understood of a file."""

from __future__ import annotations

import sys
from typing import Annotated, Any

import typer

from hmmecg.core.errors import HmmecgError

_LABELS = {
    "format": "Format", "device": "Device", "fs_hz": "Rate (Hz)", "n_samples": "Samples per lead",
    "duration_s": "Duration (s)", "leads": "Leads", "derived_leads": "Derived leads",
    "left_out": "Left out", "unit": "Unit", "gaps": "Gaps",
    "overruled_fs_hz": "Overruled rate (Hz)", "doubts": "Needs review",
}  # fmt: skip
_MACHINE_LABELS = {
    "heart_rate_bpm": "heart rate (bpm)", "rr_ms": "RR (ms)", "pr_ms": "PR (ms)",
    "qrs_ms": "QRS (ms)", "qt_ms": "QT (ms)", "qtc_ms": "QTc (ms)", "qtcb_ms": "QTcB (ms)",
    "qtcf_ms": "QTcF (ms)", "p_axis_deg": "P axis (deg)", "qrs_axis_deg": "QRS axis (deg)",
    "t_axis_deg": "T axis (deg)",
}  # fmt: skip


def command(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="ECG files.")],
    fs: Annotated[
        float | None,
        typer.Option("--fs", metavar="HZ", help="Sampling rate, for a file that has none."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
    override_fs: Annotated[
        float | None,
        typer.Option(
            "--override-fs", metavar="HZ", help="True rate, for a file whose own is wrong."
        ),
    ] = None,
) -> None:
    """Show what is read from a file: format, rate, leads and the device's own measurements."""
    from hmmecg.cli.output import print_json, printable
    from hmmecg.io import open_stream
    from hmmecg.prepare.screening import without_other_signals

    for option, rate in (("--fs", fs), ("--override-fs", override_fs)):
        if rate is not None and not 0 < rate < float("inf"):
            raise typer.BadParameter("give a number of Hz above zero.", param_hint=option)
    failed = False
    for k, path in enumerate(paths):
        try:
            stream = open_stream(path, fs, override_fs=override_fs)
            stream = without_other_signals(stream, f"{path}: ")
        except HmmecgError as error:
            print(f"Error: {printable(error)}", file=sys.stderr)
            failed = True
            continue
        facts = {
            "file": path,
            "fs_hz": stream.fs,
            "n_samples": stream.n_samples,
            "duration_s": stream.duration_s,
            "leads": list(stream.leads),
            **stream.metadata,
        }
        if as_json:
            print_json(facts)
        else:
            print(*[""][:k], *map(printable, _lines(facts)), sep="\n")
    if failed:
        raise typer.Exit(1)


def _lines(facts: dict[str, Any]) -> list[str]:
    labels = _LABELS | {
        f"machine_{key}": f"Machine {text}" for key, text in _MACHINE_LABELS.items()
    }
    rows = [(label, _text(facts[key])) for key, label in labels.items() if key in facts]
    width = max(len(label) for label, _ in rows)
    return [facts["file"], *(f"  {label:{width}}  {text}" for label, text in rows)]


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(value)
    return f"{value:.7g}" if isinstance(value, float) else str(value)
