"""Lengthen LUDB's beats between QRS end and T end, and see how much of that the methods measure."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from strips import Strip, strips
from timing import parser_with_data

import hmmecg
from hmmecg.analysis.methods import METHODS
from hmmecg.measure.pairing import pair_times

ADDED_MS = (10, 160)


def measured_qts(strip: Strip, added_ms: float, **options: object) -> np.ndarray:
    """The QT of each marked beat, once its ST-T has been stretched evenly by `added_ms`."""
    marks = strip.marks[["qrs_onset_s", "qrs_offset_s", "t_offset_s"]].dropna().to_numpy()
    times_s = np.arange(len(strip.signal)) / strip.fs
    old_s = np.concatenate([[0], marks[:, 1:].ravel(), times_s[-1:]])
    new_s = old_s + added_ms / 1000 * (np.arange(len(old_s)) // 2)
    source_s = np.interp(np.arange(0, new_s[-1], 1 / strip.fs), new_s, old_s)
    beats = hmmecg.analyze(np.interp(source_s, times_s, strip.signal), strip.fs, **options).beats
    rows = pair_times(np.interp(marks[:, 0], old_s, new_s), beats["qrs_onset_s"].to_numpy())
    return beats["qt_ms"].reindex(rows).to_numpy()


def changes(chosen: Iterable[Strip], **options: object) -> np.ndarray:
    """Each beat's change of measured QT in ms, with one row for each of ADDED_MS."""
    parts = [[measured_qts(strip, ms, **options) for ms in (0, *ADDED_MS)] for strip in chosen]
    qts_ms = np.concatenate(parts, axis=1)
    return qts_ms[1:] - qts_ms[0]


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS)
    args = parser.parse_args()
    chosen = list(strips(args.data / "ludb" / "RECORDS-test"))
    for method in args.methods:
        for added_ms, change_ms in zip(ADDED_MS, changes(chosen, method=method), strict=True):
            print(
                f"{method:9} +{added_ms:3} ms: mean {np.nanmean(change_ms) / added_ms:.0%}, "
                f"median {np.nanmedian(change_ms) / added_ms:.0%} of the true change, "
                f"in {np.isfinite(change_ms).sum()} of {len(change_ms)} beats"
            )


if __name__ == "__main__":
    main()
