"""hmmecg analyze"""

from __future__ import annotations

import math
import os
import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="ECG files, or folders and zips to search.", readable=False
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the results here. The same command resumes a run."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="hybrid (the default), hughes, martinez or christov."),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE", help="A model made by `hmmecg train`.")
    ] = None,
    leads: Annotated[
        str | None, typer.Option(metavar="II,V5", help="The leads to use. By default all.")
    ] = None,
    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="Sampling rate, for files that have none.")
    ] = None,
    override_fs: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The true sampling rate, for files whose own is wrong."),
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(metavar="0..1", help="Set both of the next two.")
    ] = None,
    min_beat_confidence: Annotated[
        float | None, typer.Option(metavar="0..1", help="Flag a beat with less confidence.")
    ] = None,
    min_ecg_confidence: Annotated[
        float | None,
        typer.Option(metavar="0..1", help="Send an ECG with less confidence to review."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object per recording, not a table.")
    ] = False,
    plot: Annotated[
        bool | None,
        typer.Option(
            help="Draw each recording into DIR/plots. By default only a single one is drawn."
        ),
    ] = None,
    plot_start: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Where the drawn stretch starts.")
    ] = None,
    plot_end: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Where the drawn stretch ends.")
    ] = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", metavar="N", help="Processes to use; -1 is one per core.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    lead_names: Annotated[
        str | None, typer.Option(metavar="I,II,...", help="Names for leads that have none.")
    ] = None,
    ecg_axis: Annotated[
        int | None,
        typer.Option(metavar="N", help="The axis of an array that runs over many ECGs, from 0."),
    ] = None,
) -> None:
    """Measure the intervals of ECGs, and flag the beats not to trust."""
    stretch = [plot_start, plot_end]
    if plot is None and stretch != [None, None]:
        plot = True
    for option, rate in (("--fs", fs), ("--override-fs", override_fs)):
        _require(rate is None or 0 < rate < math.inf, option, "give a number of Hz above zero.")
    _require(fs is None or override_fs is None, "--fs", "use either it or --override-fs.")
    thresholds = {
        "--min-confidence": min_confidence,
        "--min-beat-confidence": min_beat_confidence,
        "--min-ecg-confidence": min_ecg_confidence,
    }
    for option, value in thresholds.items():
        _require(value is None or 0 <= value <= 1, option, "give 0 to 1.")
    _require(leads is None or bool(leads.strip(", ")), "--leads", "name at least one lead.")
    _require(lead_names is None or bool(lead_names.strip(", ")), "--lead-names", "name each lead.")
    _require(jobs > 0 or jobs == -1, "--jobs", "give 1 or more, or -1 for one per core.")
    _require(jobs == 1 or scheduler is None, "--jobs", "use either it or --scheduler.")
    _require(not plot or out is not None, "--plot", "add --out DIR, where the plots will go.")
    _require(0 <= (plot_start or 0) < math.inf, "--plot-start", "give 0 or more.")
    _require(
        plot_end is None or (plot_start or 0) < plot_end < math.inf,
        "--plot-end",
        "give a time after the start.",
    )

    from hmmecg.analysis.methods import METHODS
    from hmmecg.batch.run import Batch
    from hmmecg.batch.sources import find_sources, require_own_rate
    from hmmecg.batch.task import Settings
    from hmmecg.cli.results import report
    from hmmecg.model.model import HMM_METHODS

    _require(method is None or method in METHODS, "--method", f"choose from {', '.join(METHODS)}.")
    if method not in (None, *HMM_METHODS):
        _require(model is None, "--model", f"{method} has no model.")
        for option, value in thresholds.items():
            _require(value is None, option, f"{method} gives no confidence.")
    settings = Settings.of(
        method, model, leads, fs, min_confidence, override_fs, lead_names,
        min_beat_confidence, min_ecg_confidence,
    )  # fmt: skip
    paths = [Path(os.path.expanduser(path)) for path in paths]  # noqa: PTH111
    sources, passed_over = find_sources(paths, out, ecg_axis)
    if fs is None and override_fs is None:
        require_own_rate([source.path for source in sources])
    # Lines of JSON on the terminal are their own progress, and would tear a bar.
    progress = len(sources) == 1 or not (as_json and sys.stdout.isatty())
    batch = Batch(sources, settings, jobs, scheduler, progress)
    if plot is None:
        plot = len(sources) == 1
    if out is None:
        finished = batch.run()
    else:
        finished = batch.run_into(out, paths, stretch if plot else None, passed_over)
    try:
        failures = report(finished, batch, passed_over, out, as_json)
    except KeyboardInterrupt:
        print("Stopped." + (" The same command resumes the run." if out else ""), file=sys.stderr)
        raise typer.Exit(130) from None
    raise typer.Exit(1 if failures else 0)


def _require(holds: bool, option: str, remedy: str) -> None:
    if not holds:
        raise typer.BadParameter(remedy, param_hint=option)
