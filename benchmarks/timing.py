"""What the benchmarks share. Not a benchmark itself."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

HMMECG = (sys.executable, "-m", "hmmecg")


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float  # of the largest process


def parser_with_data(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    default = os.environ.get("HMMECG_DATA") or None
    parser.add_argument(
        "--data",
        type=Path,
        default=default,
        required=default is None,
        help="folder of PhysioNet databases; by default $HMMECG_DATA",
    )
    return parser


def headers(data: Path, database: str) -> list[Path]:
    """The WFDB headers of a database, in the order of their numbers."""
    found = sorted((data / database).rglob("*.hea"), key=lambda path: (len(path.name), path.name))
    if not found:
        sys.exit(f"No record in {data / database}. Download that database from PhysioNet.")
    return found


def measure(*command: object, env: dict[str, str] | None = None) -> Cost:
    """Run a command in a new process, on Linux or macOS. It must succeed.

    A child's peak memory is never below its parent's, so the caller must stay small.
    """
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=log, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(words)} failed:\n{log.read()}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)
