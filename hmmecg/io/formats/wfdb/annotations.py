"""WFDB annotation files that bracket waves, as LUDB's and QTDB's do.

They follow the manual page annot(5). The wfdb library spends most of its time on the record's
header, and never returns from some notes, so they are parsed here. The tests compare the two.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hmmecg.core.arrays import Columns, Floats
from hmmecg.core.errors import InputError
from hmmecg.core.marks import MARKS
from hmmecg.io.limits import DAMAGED, check_size

_BEATS = (*range(1, 14), 25, 30, 34, 35, 38, 41)
_LETTERS = dict.fromkeys(_BEATS, "N") | {24: "p", 27: "t", 29: "u", 39: "(", 40: ")"}
_SKIP, _CHAN, _NOTE = 59, 62, 63  # codes from the first of these on are not annotations
_WAVE_MARKS = {
    "p": ("p_onset_s", None, "p_offset_s"),
    "qrs": ("qrs_onset_s", "r_peak_s", "qrs_offset_s"),
    "t": ("t_onset_s", "t_peak_s", "t_offset_s"),
}
_SAME_T_WAVE_S = 0.25  # two peaks this close are the humps of one wave
_MAX_BYTES = 64 << 20


def read_annotations(path: Path, frame_rate: float) -> dict[int | None, Columns]:
    """One row per beat, from marks written as ``(``, a wave's peak, ``)``.

    Under None are all marks together, and under a signal's number those that `chan` puts on it.
    Times count frames, which may hold several samples, unless the file states a rate of its own.
    """
    check_size(path, _MAX_BYTES)
    data = path.read_bytes()
    letters, ticks, chans = (np.array(column) for column in _parse(data))
    own_rate = re.search(rb"## time resolution: ([1-9][\d.]*)", data[:64])
    times_s = ticks / (float(own_rate[1]) if own_rate else frame_rate)
    beats: dict[int | None, Columns] = {None: _beats("".join(letters), times_s)}
    for chan in (used := np.unique(chans).tolist()):
        own = chans == chan
        beats[chan] = _beats("".join(letters[own]), times_s[own]) if used[1:] else beats[None]
    return beats


def _parse(data: bytes) -> tuple[list[str], list[int], list[int]]:
    """A letter, a time and a signal for each bracket and peak. Every kind of beat is N."""
    words = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    letters: list[str] = []
    ticks: list[int] = []
    chans: list[int] = []
    now = k = chan = 0
    kept = False
    while k < len(words):
        if not words[k]:
            return letters, ticks, chans
        code, value = divmod(words[k], 1024)
        k += 1
        if code == _SKIP and k + 1 < len(words):
            now += ((words[k] << 16 | words[k + 1]) ^ 2**31) - 2**31
            k += 2
        elif code == _NOTE:
            k += (value + 1) // 2
        elif code == _CHAN:  # for the annotation before it, and for all that follow
            chan = value % 256
            if kept:
                chans[-1] = chan
        elif code < _SKIP:
            now += value
            if kept := code in _LETTERS:
                letters.append(_LETTERS[code])
                ticks.append(now)
                chans.append(chan)
    raise InputError(f"does not end as a WFDB annotation file does. {DAMAGED}")


def _beats(letters: str, times_s: Floats) -> Columns:
    rows: list[dict[str, float]] = []
    previous = None
    for wave, onset, peak, offset in _waves(letters, times_s):
        if wave == previous == "t" and peak - rows[-1]["t_peak_s"] < _SAME_T_WAVE_S:
            rows[-1]["t_offset_s"] = offset
            continue
        if (previous, wave) not in (("p", "qrs"), ("qrs", "t")):
            rows.append({})
        times = zip(_WAVE_MARKS[wave], (onset, peak, offset), strict=True)
        rows[-1].update({mark: time for mark, time in times if mark})
        previous = wave
    return {mark: np.array([row.get(mark, np.nan) for row in rows]) for mark in MARKS}


def _waves(letters: str, times_s: Floats) -> Iterator[tuple[str, float, float, float]]:
    """Each P, QRS and T with its onset, peak and offset. U waves and stray brackets are dropped."""
    # LUDB has a few waves whose peak is marked just outside the brackets, or not at all.
    pattern = r"\([Nptu]\)|[Np]\(\)|\(\)N(?![()])|\(\)N(?=\([Nptu])|\(\)|\(?[Nptu]\)?"
    for match in re.finditer(pattern, letters):
        at = dict(zip(match[0], times_s[match.start() : match.end()], strict=True))
        letter = match[0].replace("(", "").replace(")", "")
        onset, offset = at.get("(", np.nan), at.get(")", np.nan)
        if not letter and letters.startswith("(t", match.end()):
            yield "qrs", onset, np.nan, offset
        elif letter in ("N", "p", "t"):
            peak = np.fmin(np.fmax(at[letter], onset), offset)
            yield "qrs" if letter == "N" else letter, onset, peak, offset
