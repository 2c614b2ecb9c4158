"""A recording's median beats as one NumPy archive, in which each can be read alone."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from hmmecg.core.errors import InputError
from hmmecg.core.marks import MARKS
from hmmecg.measure.median.beat import MedianBeat

WHOLE = "whole"  # the key of a long recording's own beat; a window's key is its row
_TIMES = np.dtype([(name, "<f8") for name in (*MARKS, "fiducial_s")])
_PARTS = ("signal", "marks", "members")
_MEMBERS = np.dtype([("r_peak_s", "<f8"), ("aligned_s", "<f8")])


def pack_beats(beats: Mapping[int | str, MedianBeat | None]) -> bytes:
    """Not compressed, which would take a millisecond a beat and save a tenth."""
    arrays: dict[str, np.ndarray] = {}
    for key, beat in beats.items():
        if beat is not None:
            members = np.empty(beat.n_beats, _MEMBERS)
            members["r_peak_s"], members["aligned_s"] = beat.r_peaks_s, beat.aligned_s
            times_s = (*(beat.marks[mark] for mark in MARKS), beat.fiducial_s)
            arrays |= {
                "fs": np.array(beat.fs, float),
                "leads": np.array(beat.leads, str),
                f"signal_{key}": np.asarray(beat.signal, "<f4"),
                f"marks_{key}": np.array(times_s, _TIMES),
                f"members_{key}": members,
            }
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def read_beats(path: Path, keys: Iterable[int | str]) -> list[MedianBeat | None]:
    """None for a key without a beat. With one window, WHOLE is that window's beat."""
    try:
        with zipfile.ZipFile(path) as archive:
            stored = {name.removesuffix(".npy") for name in archive.namelist()}
            if not stored:
                return [None for _ in keys]
            about = float(_array(archive, "fs")), tuple(_array(archive, "leads").tolist())
            keys = (0 if key == WHOLE and f"signal_{WHOLE}" not in stored else key for key in keys)
            return [_beat(archive, k, *about) if f"signal_{k}" in stored else None for k in keys]
    except (OSError, ValueError, KeyError, IndexError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is missing or damaged ({error}). "
            "Delete it and run `hmmecg analyze` again with the same --out."
        ) from None


def _beat(
    archive: zipfile.ZipFile, key: int | str, fs: float, leads: tuple[str, ...]
) -> MedianBeat:
    signal, times_s, members = (_array(archive, f"{part}_{key}") for part in _PARTS)
    return MedianBeat(
        signal=signal,
        fs=fs,
        leads=leads,
        marks={mark: float(times_s[mark]) for mark in MARKS},
        r_peaks_s=members["r_peak_s"],
        aligned_s=members["aligned_s"],
        fiducial_s=float(times_s["fiducial_s"]),
    )


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Read-only. `numpy.load` parses each header anew, which was a fifth of an export's time."""
    content = archive.read(f"{name}.npy")
    end = 10 + int.from_bytes(content[8:10], "little")
    shape, by_column, dtype = _header(content[:end])
    values = np.frombuffer(content, dtype, offset=end)
    return values.reshape(shape, order="F" if by_column else "C")


@lru_cache(256)
def _header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    np.lib.format.read_magic(file := io.BytesIO(header))
    return np.lib.format.read_array_header_1_0(file)
