"""A large results folder, made quickly. Not a benchmark itself.

Twenty simulated twelve-lead ECGs are analysed, and the folder's listing is then filled with copies
of them under other names. Each copy is read and hashed like any other recording.
"""

from __future__ import annotations

import json
import subprocess
from pathlib import Path

import pandas as pd
from timing import HMMECG

from hmmecg import simulate
from hmmecg.batch.folder import MEDIAN_BEATS, table_path
from hmmecg.core.recording import Stream
from hmmecg.io.formats.wfdb.writer import write_record

ORIGINALS = 20


def make_folder(root: Path, n_recordings: int, env: dict[str, str] | None = None) -> Path:
    folder = root / "results"
    for seed in range(ORIGINALS):
        # A long QT puts each one in the queue.
        recording = simulate.ecg(leads=12, qt_ms=540, seed=seed).recording
        write_record(Stream.of(recording), root / "ecgs" / f"ecg{seed}")
    command = [*HMMECG, "analyze", root / "ecgs", "--out", folder, "--no-plot"]
    subprocess.run(command, check=True, capture_output=True, env=env, cwd=root)
    run = json.loads((folder / "run.json").read_text())
    originals = [run["inputs"][k % ORIGINALS] for k in range(n_recordings)]
    run["inputs"] = [entry | {"name": f"copy{k:05}"} for k, entry in enumerate(originals)]
    for original, copy in zip(originals, run["inputs"], strict=True):
        for table in ("beats", "by_lead", "windows", MEDIAN_BEATS):
            source = table_path(folder, table, original["name"])
            table_path(folder, table, copy["name"]).hardlink_to(source)
    summary = pd.read_csv(folder / "summary.csv", index_col="name")
    summary = summary.loc[[entry["name"] for entry in originals]]
    summary.index = pd.Index([entry["name"] for entry in run["inputs"]], name="name")
    summary.to_csv(folder / "summary.csv")
    (folder / "run.json").write_text(json.dumps(run))
    return folder
