"""hmmecg demo"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hmmecg.core.recording import Recording


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to put the plots and the results.")
    ] = Path("hmmecg-demo"),
) -> None:
    """Analyse a real 12-lead ECG and two simulated ones. Needs no download."""
    from hmmecg import simulate
    from hmmecg.batch.folder import open_results, plot_path
    from hmmecg.batch.run import Batch
    from hmmecg.batch.sources import find_sources
    from hmmecg.batch.task import Settings
    from hmmecg.cli.output import printable
    from hmmecg.cli.results import count_settled, print_recording
    from hmmecg.core.errors import HmmecgError
    from hmmecg.core.files import atomic_path

    recordings = out / "recordings"
    disturbed = simulate.ecg(
        12, heart_rate_bpm=65, ectopic=[3], muscle_mv=0.2, muscle_span_s=(7.6, 9.5)
    )
    long_qt = simulate.ecg(leads=3, heart_rate_bpm=58, qt_ms=530, noise_mv=0.015)
    titles = {
        _real(recordings): "A real ECG, pydicom's sample",
        _saved(disturbed.recording, recordings / "simulated-strip.csv"): (
            "A simulated strip with an ectopic beat and muscle noise"
        ),
        _saved(long_qt.recording, recordings / "simulated-long-qt.csv"): "A simulated long QT",
    }
    settings, folder = Settings.of(), out / "results"
    batch = Batch(find_sources(list(titles))[0], settings)
    finished = list(batch.run_into(folder, plot=[None, None]))
    results = open_results(folder)
    for title, item in zip(titles.values(), finished, strict=True):
        if item.outcome.error is not None or item.name is None:
            raise HmmecgError(f"{item.source.file}: {item.outcome.error}")
        beats = results.beats(item.name)
        print_recording(title, settings.options["method"], item.outcome.row, beats)
        image = out / f"{item.name}.png"
        with atomic_path(image) as partial:
            partial.write_bytes(plot_path(folder, item.name).read_bytes())
        print("", printable(f"Plot: {image}"), "", sep="\n")
    print(f"Measured by {settings.maker}.")
    flagged = [item.name for item in finished if item.outcome.row["needs_review"]]
    waiting = len(flagged) - count_settled(folder, flagged)
    invitation = f"Review what waits ({waiting}):" if waiting else "Look at the results:"
    print(printable(f"{invitation:<24}hmmecg review {shlex.quote(str(folder))}"))
    print(f"{'Analyse your own file:':<24}hmmecg analyze FILE --out results")


def _real(folder: Path) -> Path:
    from pydicom import examples

    from hmmecg.core.files import atomic_path

    path = folder / "real-12-lead.dcm"
    with atomic_path(path) as partial:
        partial.write_bytes(examples.get_path("waveform").read_bytes())
    return path


def _saved(recording: Recording, path: Path) -> Path:
    import pandas as pd

    from hmmecg.io.tables.writer import write_csv

    table = pd.DataFrame(recording.signal.round(4), columns=list(recording.leads))
    table.insert(0, "time_s", table.index / recording.fs)
    write_csv(table, path)
    return path
