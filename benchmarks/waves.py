"""The waves' axes and sizes against those of ECG carts' own programs.

chapman   Chapman-Shaoxing ECGs: WFDB records, and a records.csv with the columns record,
          qrs_axis_deg and t_axis_deg, which are GE's. All but the test records are for training
FILE...   GE MUSE or Philips XML files, which hold the cart's sizes for each lead
"""

from __future__ import annotations

import base64
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from timing import parser_with_data
from whole_ecgs import read

import hmmecg

MUSE_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "III", "aVR", "aVL", "aVF")
MUSE_AREA_MV_MS = 0.00488 * 4  # a count for 4 ms


def turn_deg(difference_deg: pd.Series) -> pd.Series:
    return (difference_deg + 180) % 360 - 180


def axes(data: Path, split: str) -> pd.DataFrame:
    listed = pd.read_csv(data / "chapman" / "records.csv")
    tested = (Path(__file__).parent / "subsets" / "chapman-test.txt").read_text().split()
    listed = listed[listed["record"].isin(tested) == (split == "test")]
    recordings = (read(data / "chapman" / f"{record}.hea") for record in listed["record"])
    ours = pd.DataFrame([vars(hmmecg.analyze(one).summary) for one in recordings], listed.index)
    figures = {}
    for name in ("qrs_axis_deg", "t_axis_deg"):
        error = turn_deg(ours[name] - listed[name])
        apart = error.abs().fillna(180)
        figures[name] = {
            "ECGs": len(error),
            "answered": error.count(),
            "bias": error.median(),
            "median apart": apart.median(),
            "90% within": apart.quantile(0.9),
        }
    return pd.DataFrame(figures)


def larger(first: pd.Series, second: pd.Series) -> pd.Series:
    return first.where(first.abs() >= second.abs(), second)


def muse_sizes(matrix: str) -> pd.DataFrame:
    """After 18 global values, each lead has 53 pairs of a key and a value, in microvolts."""
    values = np.frombuffer(base64.b64decode(matrix), "<i2")[19::2].reshape(len(MUSE_LEADS), 53)
    own = pd.DataFrame(values / 1000, MUSE_LEADS)
    return pd.DataFrame({
        "p_mv": larger(own[1], own[5]),
        "q_mv": -own[9],
        "r_mv": larger(own[13], own[21]),
        "s_mv": -larger(own[17], own[25]),
        "j_mv": own[29],
        "t_mv": larger(own[39], own[43]),
        "qrs_area_mv_ms": 1000 * own[49] * MUSE_AREA_MV_MS,
        "t_area_mv_ms": 1000 * own[50] * MUSE_AREA_MV_MS,
    })  # fmt: skip


def philips_sizes(root: ElementTree.Element) -> pd.DataFrame:
    rows = {
        lead.get("leadname"): {item.tag.rpartition("}")[2]: item.text for item in lead}
        for lead in root.iterfind(".//{*}leadmeasurement")
    }
    own = pd.DataFrame(rows).T.apply(pd.to_numeric, errors="coerce") / 1000
    return pd.DataFrame({
        "p_mv": larger(own["pamp"], own["ppamp"]),
        "q_mv": own["qamp"],
        "r_mv": larger(own["ramp"], own["rpamp"]),
        "s_mv": larger(own["samp"], own["spamp"]),
        "j_mv": own["ston"],
        "t_mv": larger(own["tamp"], own["tpamp"]),
    })  # fmt: skip


def carts_sizes(path: Path) -> pd.DataFrame:
    root = ElementTree.parse(path).getroot()
    matrix = root.findtext("MeasurementMatrix")
    return muse_sizes(matrix) if matrix else philips_sizes(root)


def sizes(paths: list[Path]) -> pd.DataFrame:
    theirs = pd.concat({path: carts_sizes(path) for path in paths})
    ours = pd.concat({path: hmmecg.analyze(path).waves for path in paths})
    error = ours.loc[theirs.index, theirs.columns] - theirs
    return pd.DataFrame({
        "leads": error.count(),
        "median size": theirs.abs().median(),
        "bias": error.mean(),
        "median apart": error.abs().median(),
        "farthest": error.abs().max(),
    })  # fmt: skip


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--split", choices=("train", "test"), default="test")
    args = parser.parse_args()
    print((sizes(args.files) if args.files else axes(args.data, args.split)).round(3).to_string())


if __name__ == "__main__":
    main()
