"""Lengthen real beats between QRS end and T end, and see how much of that the methods measure.

python benchmarks/drug_effect.py --data DATA/ludb/RECORDS-test
"""

from __future__ import annotations

import argparse

import numpy as np

import hmmecg
from hmmecg.io.labels import read_labels
from hmmecg.measures.pairing import pair_times

ADDED_MS = (10, 160)


def lengthen(signal, fs, marks, added_s):
    """Stretch each marked ST-T by `added_s`; return the signal and the beats' new QRS onsets."""
    whole = np.isfinite(marks["qrs_onset_s"] + marks["qrs_offset_s"] + marks["t_offset_s"])
    spans_s = np.column_stack([marks["qrs_offset_s"][whole], marks["t_offset_s"][whole]]).ravel()
    old_s = np.concatenate([[0], spans_s, [(len(signal) - 1) / fs]])
    new_s = old_s + added_s * (np.arange(len(old_s)) // 2).clip(max=whole.sum())
    source = fs * np.interp(np.arange(int(new_s[-1] * fs)) / fs, new_s, old_s)
    onsets_s = np.interp(marks["qrs_onset_s"][whole], old_s, new_s)
    return np.interp(source, np.arange(len(signal)), signal), onsets_s


def measured_qts(signal, fs, marks, added_ms, **options):
    stretched, onsets_s = lengthen(signal, fs, marks, added_ms / 1000)
    beats = hmmecg.analyze(stretched, fs, **options).beats
    rows = pair_times(onsets_s, beats["qrs_onset_s"].to_numpy())
    return np.append(beats["qt_ms"], np.nan)[rows]


def changes(records, **options):
    """Each beat's change of measured QT in ms, one row for each of ADDED_MS, a lead at a time."""
    parts = []
    for record in records:
        recording = hmmecg.read(record.path)
        for lead, marks in record.marks.items():
            signal = recording.signal[:, recording.leads.index(lead)]
            qts = [
                measured_qts(signal, recording.fs, marks, ms, **options) for ms in (0, *ADDED_MS)
            ]
            parts.append(np.array(qts[1:]) - qts[0])
    return np.concatenate(parts, axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, help="LUDB, or a list of its records")
    parser.add_argument("--method", action="append")
    args = parser.parse_args()
    records = read_labels(args.data).records
    for method in args.method or ["hybrid", "hughes", "martinez", "christov"]:
        for added_ms, change_ms in zip(ADDED_MS, changes(records, method=method), strict=True):
            print(
                f"{method:9} +{added_ms:3} ms: mean {np.nanmean(change_ms) / added_ms:.0%}, "
                f"median {np.nanmedian(change_ms) / added_ms:.0%} of the true change, "
                f"in {np.isfinite(change_ms).sum()} of {len(change_ms)} beats"
            )


if __name__ == "__main__":
    main()
