"""WFDB annotation files that bracket waves, as LUDB's and QTDB's do."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wfdb

from hmmecg.arrays import Columns, Floats
from hmmecg.errors import InputError
from hmmecg.io.limits import check_size
from hmmecg.marks import MARKS

_BEATS = frozenset("NLRBAaJSVrFejnE/fQ?")
_WAVE_MARKS = {
    "p": ("p_onset_s", None, "p_offset_s"),
    "qrs": ("qrs_onset_s", "r_peak_s", "qrs_offset_s"),
    "t": ("t_onset_s", "t_peak_s", "t_offset_s"),
}
_SAME_T_WAVE_S = 0.25  # two peaks this close are the humps of one wave
_MAX_BYTES = 64 << 20


def read_annotations(path: Path, fs: float) -> Columns:
    """One row per beat, from marks written as ``(``, a wave's peak, ``)``."""
    check_size(path, _MAX_BYTES)
    notes = re.findall(rb"\xfc## (.{0,20})", path.read_bytes(), re.DOTALL)
    known = (rb"time resolution: [1-9]", rb"annotation type", rb"end of def")
    if len(notes) > len(known) or not all(re.match(b"|".join(known), note) for note in notes):
        # The library never returns from such a file.
        raise InputError("has a '##' note of an unknown kind. Remove the note.")
    found = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    return group_beats(found.symbol, found.sample / (found.fs or fs))


def group_beats(symbols: Sequence[str], times_s: Floats) -> Columns:
    rows: list[dict[str, float]] = []
    previous = None
    for wave, onset, peak, offset in _waves(symbols, times_s):
        if wave == previous == "t" and peak - rows[-1]["t_peak_s"] < _SAME_T_WAVE_S:
            rows[-1]["t_offset_s"] = offset
            continue
        if (previous, wave) not in (("p", "qrs"), ("qrs", "t")):
            rows.append({})
        times = zip(_WAVE_MARKS[wave], (onset, peak, offset), strict=True)
        rows[-1].update({mark: time for mark, time in times if mark})
        previous = wave
    return {mark: np.array([row.get(mark, np.nan) for row in rows]) for mark in MARKS}


def _waves(symbols: Sequence[str], times_s: Floats) -> Iterator[tuple[str, float, float, float]]:
    """Each P, QRS and T with its onset, peak and offset. U waves and stray brackets are dropped."""
    letters = ["N" if symbol in _BEATS else symbol for symbol in symbols]
    kept = [k for k, letter in enumerate(letters) if letter in ("N", "p", "t", "u", "(", ")")]
    times = times_s[kept]
    # LUDB has a few waves whose peak is marked just outside the brackets, or not at all.
    pattern = r"\([Nptu]\)|[Np]\(\)|\(\)N(?![()])|\(\)N(?=\([Nptu])|\(\)|\(?[Nptu]\)?"
    for match in re.finditer(pattern, "".join(letters[k] for k in kept)):
        at = dict(zip(match[0], times[match.start() : match.end()], strict=True))
        letter = match[0].replace("(", "").replace(")", "")
        onset, offset = at.get("(", np.nan), at.get(")", np.nan)
        if not letter and match.string.startswith("(t", match.end()):
            yield "qrs", onset, np.nan, offset
        elif letter in ("N", "p", "t"):
            peak = np.fmin(np.fmax(at[letter], onset), offset)
            yield "qrs" if letter == "N" else letter, onset, peak, offset
