"""Training on a lab's own labels.

habit   Readers end T 15 ms later. The model is taught with 40 of RDB's validation records,
        from their moved marks and from a review, and tested on the test records, moved alike.
qtdb    Fine-tuned on QTDB's training records, and tested on the others.

Needs the train and dev extras.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from fastapi.testclient import TestClient
from timing import parser_with_data
from whole_ecgs import read

import hmmecg
from hmmecg.core.recording import Stream
from hmmecg.io.formats.wfdb.writer import write_record
from hmmecg.review.store import Store
from hmmecg.web.server import make_app
from hmmecg.web.session import Session

HERE = Path(__file__).parent
HABIT_S, N_TAUGHT = 0.015, 40
COLUMNS = ["bias_ms", "mae_ms", "covered_pct", "ecg_bias_ms", "ecg_covered_pct", "ecg_review_pct"]
Labels = list[tuple[hmmecg.Recording, pd.DataFrame]]


def rdb(data: Path, part: str, names: Sequence[str], leads: str | None, late_s: float) -> Labels:
    by_file = dict(iter(pd.read_csv(data / "rdb" / f"marks-{part}.csv").groupby("file")))
    labels = []
    for name in names:
        recording = Stream.of(read(data / "rdb" / f"{name}.hea")).select(leads).load()
        marks = by_file[f"{name}.hea"].drop(columns="file") / recording.fs
        marks = marks.rename(columns=lambda column: column.replace("_sample", "_s"))
        marks["t_offset_s"] += late_s
        labels.append((recording, marks.where(marks <= recording.duration_s)))
    return labels


def reviewed(labels: Labels, root: Path, model: str) -> Path:
    """A results folder in which each median beat's T end was moved by the habit."""
    for k, (recording, _) in enumerate(labels):
        write_record(Stream.of(recording), root / "ecgs" / f"ecg{k:02}")
    folder = root / "results"
    command = ["-m", "hmmecg", "analyze", root / "ecgs", "--out", folder, "--model", model]
    subprocess.run([sys.executable, *command], check=True, capture_output=True)
    Store(folder).create()
    client = TestClient(make_app(Session(folder), "reader", "key", 80), "http://127.0.0.1:80")
    client.headers["Authorization"] = "Bearer key"
    for name in pd.read_csv(folder / "summary.csv").dropna(subset="qt_ms")["name"]:
        shown = client.get("/api/recording", params={"name": name}).raise_for_status().json()
        decision = {"name": name, "revision": shown["revision"], "reviewer": "reader"}
        marks = {"t_offset_s": shown["median"]["t_offset_s"] + HABIT_S}
        decision |= {"action": "correct", "scope": "recording", "marks": marks}
        if not client.post("/api/decisions", json=decision).is_success:
            print(f"{name} has no room for a later T end.")
    return folder


def scored(name: str, labels: Labels | Path, model: hmmecg.Model | str) -> None:
    row = hmmecg.evaluate(labels, methods="hybrid", model=model).qt.iloc[0]
    print(f"{name}:", ", ".join(f"{column} {row[column]:.1f}" for column in COLUMNS), flush=True)


def habit(data: Path, leads: str | None, start: str, ways: Sequence[bool]) -> None:
    validation = (HERE.parent / "training" / "rdb-train.txt").read_text().split()[::5]
    tested = (HERE / "subsets" / "rdb-test.txt").read_text().split()
    scored("Shipped, with no habit", rdb(data, "test", tested, leads, 0), start)
    taught = rdb(
        data, "train", validation[:: len(validation) // N_TAUGHT][:N_TAUGHT], leads, HABIT_S
    )
    test, done = rdb(data, "test", tested, leads, HABIT_S), {}
    with tempfile.TemporaryDirectory() as root:
        sources = {"Marks": taught, "Review": reviewed(taught, Path(root), start)}
        for calibrate_only in ways:
            for source, labels in sources.items():
                name = f"{source}, {'calibrated' if calibrate_only else 'fine-tuned'}"
                model = hmmecg.train(labels, model=start, calibrate_only=calibrate_only)
                print("", *model.notes, sep="\n    ")
                if done.setdefault(model.hash, name) == name:
                    scored(name, test, model)
                else:
                    print(f"{name}: the same model as {done[model.hash]}")


def qtdb(data: Path, start: str) -> None:
    scored("Shipped", data / "qtdb" / "RECORDS-test", start)
    model = hmmecg.train(data / "qtdb" / "RECORDS-train", model=start)
    print("", *model.notes, sep="\n    ")
    scored("Fine-tuned", data / "qtdb" / "RECORDS-test", model)


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("task", choices=["habit", "qtdb"])
    parser.add_argument("--leads", help="one lead, such as II; by default all twelve")
    parser.add_argument("--model", default="hybrid", help="the model to start from")
    parser.add_argument("--calibrate-only", action="store_true", help="leave out the fine-tuning")
    args = parser.parse_args()
    if args.task == "habit":
        habit(args.data, args.leads, args.model, [True] if args.calibrate_only else [True, False])
    else:
        qtdb(args.data, args.model)


if __name__ == "__main__":
    main()
