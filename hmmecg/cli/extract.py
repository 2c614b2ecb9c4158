"""`hmmecg extract`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    schedule: Annotated[
        Path,
        typer.Argument(
            help="One row per window: file, with start_s and end_s or with the clock times "
            "start_time and end_time. Other columns are carried along."
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", file_okay=False, help="Folder for the strips and ecgs.csv."),
    ],
    replicates: Annotated[int, typer.Option(metavar="N", min=1, help="Strips per window.")] = 3,
    length: Annotated[
        float, typer.Option(metavar="S", min=3, max=600, help="A strip's length in seconds.")
    ] = 10,
    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="Sampling rate of files that have none.")
    ] = None,
    override_fs: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The true sampling rate of files that state a wrong one."),
    ] = None,
) -> None:
    """Cut steady, clean strips from Holters at a trial's planned times."""
    from hmmecg.cli.output import printable
    from hmmecg.study.extraction.run import extract
    from hmmecg.study.extraction.strip_folder import ECGS_FILE

    ecgs = extract(
        schedule,
        out,
        replicates=replicates,
        length_s=length,
        fs=fs,
        override_fs=override_fs,
        progress=True,
    )
    print(printable(f"Wrote {len(ecgs)} strips to {out}, and listed them in {out / ECGS_FILE}."))
    if len(ecgs):
        print(printable(f"Next: hmmecg analyze {out} --out RESULTS"))
