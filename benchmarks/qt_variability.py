"""False QT variability on repeated real beats, the response to true changes, and real recordings.

python benchmarks/qt_variability.py --data FOLDER_WITH_ptbdb_AND_qtdb
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import parser_with_data

import hmmecg
from hmmecg import simulate
from hmmecg.core.progress import track
from hmmecg.core.recording import Stream
from hmmecg.qtv.measure import METHODS, measure_beats
from hmmecg.qtv.result import QTVariability, summarise
from hmmecg.qtv.template import make_template

T_SCALES = np.linspace(1, 0.1, 10)
TRUE_SD_MS = 4.0
REAL_S = 300


def all_methods(recording: hmmecg.Recording, end_s: float | None = None) -> Iterator[QTVariability]:
    """`qt_variability` by each method, with the template made only once."""
    template = make_template(Stream.of(recording), None, {}, None, end_s)
    for method in METHODS:
        beats = pd.DataFrame(measure_beats(template.beats, template.marks, method))
        yield summarise(beats, method, template)


def healthy_records(ptbdb: Path, count: int) -> list[Path]:
    """The first record of each of the first healthy people."""
    firsts = [min(folder.glob("*.hea")) for folder in sorted(ptbdb.glob("patient*"))]
    return [path for path in firsts if "Healthy control" in path.read_text("latin-1")][:count]


def repeated(paths: list[Path], n_beats: int) -> pd.DataFrame:
    rows = []
    cases = [(path, scale) for path in paths for scale in T_SCALES]
    for seed, (path, scale) in enumerate(track(cases, "Repeated beats", len(cases))):
        changes_ms = np.random.default_rng(seed).normal(0, TRUE_SD_MS, n_beats)
        trials: dict[str, dict[str, Any]] = {
            name: {"disturbance": name} for name in ("noise", "wander", "modulation")
        }
        trials["delay"] = {"disturbance": "noise", "qt_change_ms": changes_ms}
        if scale == 1:
            trials["stretch"] = trials["delay"] | {"change": "stretch"}
        for trial, options in trials.items():
            truth = simulate.repeated_beat(
                path, lead="II", n_beats=n_beats, t_scale=scale, seed=seed, **options
            )
            for result in all_methods(truth.recording):
                row = {"record": path.stem, "t_scale": round(scale, 1), "trial": trial}
                row |= {"method": result.method, "sd_ms": result.sd_qt_ms}
                row["used_%"] = 100 * result.n_accepted / n_beats
                if "qt_change_ms" in options:
                    row |= response(truth.beats, result.beats)
                rows.append(row)
    return pd.DataFrame(rows)


def response(truth: pd.DataFrame, measured: pd.DataFrame) -> dict[str, float]:
    accepted = measured[~measured["rejected"]]
    pairs = pd.merge_asof(accepted, truth, on="r_peak_s", direction="nearest")
    true_ms, measured_ms = pairs["qt_ms_y"], pairs["qt_ms_x"]
    return {"r": true_ms.corr(measured_ms), "slope": true_ms.cov(measured_ms) / true_ms.var()}


def real(paths: list[Path]) -> pd.DataFrame:
    rows = []
    for path in track(paths, "Real recordings", len(paths)):
        try:
            results = list(all_methods(hmmecg.read(path), REAL_S))
        except hmmecg.HmmecgError as error:
            print(f"{path.name}: {error}")
            continue
        for result in results:
            row = {
                name: getattr(result, name) for name in ("method", "sd_qt_ms", "stv_qt_ms", "qtvi")
            }
            row["used_%"] = 100 * result.n_accepted / result.n_beats
            row["r_with_stretch"] = result.beats["qt_ms"].corr(results[0].beats["qt_ms"])
            rows.append(row)
    return pd.DataFrame(rows)


def held_out(folder: Path) -> list[Path]:
    listing = folder / "RECORDS-test"
    if listing.exists():
        return [folder / name for name in listing.read_text().split()]
    return sorted(folder.rglob("*.hea"))


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}")


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--people", type=int, default=5, help="how many real beats to repeat")
    parser.add_argument("--beats", type=int, default=500, help="how often each is repeated")
    parser.add_argument("--records", type=int, help="most real recordings of each database")
    args = parser.parse_args()
    if not healthy_records(args.data / "ptbdb", 1):
        parser.error("give --data, the folder that holds ptbdb and qtdb")

    if args.people:
        table = repeated(healthy_records(args.data / "ptbdb", args.people), args.beats)
        false = table[table["r"].isna()]
        show("False variability (ms)", false.pivot_table("sd_ms", "trial", "method"))
        show("Beats used (%), mean", false.pivot_table("used_%", "trial", "method"))
        show("Beats used (%), least", false.pivot_table("used_%", "trial", "method", "min"))
        stretch = false[false["method"] == "stretch"]
        for by in ("record", "t_scale"):
            show(f"stretch, by {by} (ms)", stretch.pivot_table("sd_ms", by, "trial"))
        title = f"True changes of SD {TRUE_SD_MS:g} ms, under noise"
        show(title, table.pivot_table(["r", "slope"], "trial", "method"))
        delays = table[table["trial"] == "delay"]
        for by in ("record", "t_scale"):
            show(f"Correlation with true delays, by {by}", delays.pivot_table("r", by, "method"))
    for database in ("ptbdb", "qtdb"):
        if paths := held_out(args.data / database)[: args.records]:
            table = real(paths)
            measured = table.dropna(subset="sd_qt_ms")
            title = (
                f"{database}: medians over {len(measured) // len(METHODS)} of {len(paths)} records"
            )
            show(title, measured.groupby("method").median())


if __name__ == "__main__":
    main()
