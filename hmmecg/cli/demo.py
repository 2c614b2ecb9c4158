"""hmmecg demo"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to put the plots and the results.")
    ] = Path("hmmecg-demo"),
) -> None:
    """Analyse a real 12-lead ECG and a simulated strip. Needs no download."""
    from hmmecg.batch.folder import open_results, plot_path
    from hmmecg.batch.run import Batch
    from hmmecg.batch.sources import find_sources
    from hmmecg.batch.task import Settings
    from hmmecg.cli.output import printable
    from hmmecg.cli.results import print_recording
    from hmmecg.core.errors import HmmecgError
    from hmmecg.core.files import atomic_path

    titles = {
        _real(out / "recordings"): "A real ECG, pydicom's sample",
        _simulated(out / "recordings"): "A simulated strip with an ectopic beat and muscle noise",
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
    print(printable(f"Check the flagged beats:  hmmecg review {shlex.quote(str(folder))}"))
    print("Analyse your own file:    hmmecg analyze FILE --out results")


def _real(folder: Path) -> Path:
    from pydicom import examples

    from hmmecg.core.files import atomic_path

    path = folder / "real-12-lead.dcm"
    with atomic_path(path) as partial:
        partial.write_bytes(examples.get_path("waveform").read_bytes())
    return path


def _simulated(folder: Path) -> Path:
    import numpy as np
    import pandas as pd

    from hmmecg import simulate
    from hmmecg.io.tables.writer import write_csv

    strip = simulate.ecg(
        12, heart_rate_bpm=65, ectopic=[3], muscle_mv=0.2, muscle_span_s=(7.6, 9.5)
    ).recording
    time_s = np.arange(len(strip.signal)) / strip.fs
    path = folder / "simulated-strip.csv"
    write_csv(pd.DataFrame({"time_s": time_s, "II": strip.signal[:, 0].round(4)}), path)
    return path
