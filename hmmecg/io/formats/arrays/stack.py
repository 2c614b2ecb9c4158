"""One array of many ECGs, and which of its axes runs over them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmecg.core.arrays import Floats
from hmmecg.core.errors import InputError
from hmmecg.io.formats.arrays.stored import Stored
from hmmecg.io.limits import MAX_FILE_BYTES

MAX_USUAL_LEADS = 18  # the twelve, with three on the right and three on the back
MIN_SAMPLES = 100  # a second, at the lowest rate
WHICH_AXIS = "Say which axis runs over the ECGs, counting from 0, with --ecg-axis or ecg_axis=."
_BLOCK_BYTES = 8 << 20
_SAMPLES = 5000  # of each ECG, that are looked at to check the axes
_ALIKE = 0.3  # a correlation. Leads of one heart mostly pass 0.7, and two hearts stay near 0


class Stack:
    """The ECGs along one axis, each as (samples, leads). They are read a block at a time."""

    def __init__(self, array: Stored, axis: int) -> None:
        shape = array.shape
        if array.dtype.kind not in "iuf":
            raise InputError(f"the array holds {array.dtype}. Give real numbers.")
        if not isinstance(axis, int | np.integer) or not -len(shape) <= axis < len(shape):
            raise InputError(f"an array of shape {shape} has no axis {axis!r}. {WHICH_AXIS}")
        self._array, self.axis = array, int(axis) % len(shape)
        rest = [n for k, n in enumerate(shape) if k != self.axis and n != 1]
        if len(rest) > 2 or max(rest, default=0) < MIN_SAMPLES:
            raise InputError(
                f"along axis {self.axis}, an array of shape {shape} holds no ECGs of samples by "
                f"leads. {WHICH_AXIS}"
            )
        self.n_leads = math.prod(rest) // max(rest)
        ecg_bytes = max(1, math.prod(rest) * array.dtype.itemsize)
        if ecg_bytes > MAX_FILE_BYTES:
            raise InputError(f"each ECG in it is over {MAX_FILE_BYTES >> 20} MB. {WHICH_AXIS}")
        self._per_block = max(1, _BLOCK_BYTES // ecg_bytes)
        self._block: tuple[int, NDArray[Any]] = -1, np.empty(0)

    @classmethod
    def by_custom(cls, array: Stored) -> Stack:
        """Along the first axis, unless the shape or the samples leave that in doubt."""
        stack = cls(array, 0)
        if stack.n_leads > MAX_USUAL_LEADS or stack._is_another_axis():
            raise InputError(
                f"the axes of an array of shape {array.shape} are unclear. {WHICH_AXIS}"
            )
        return stack

    def __len__(self) -> int:
        return self._array.shape[self.axis]

    def __getitem__(self, index: int) -> NDArray[Any]:
        if not 0 <= index < len(self):
            raise IndexError(index)
        first, block = self._block
        if not 0 <= first <= index < first + self._per_block:
            first = index - index % self._per_block
            block = self._array.take(self.axis, first, min(len(self), first + self._per_block))
            self._block = first, block
        ecg = np.squeeze(np.moveaxis(block, self.axis, 0)[index - first])
        return ecg[:, None] if ecg.ndim == 1 else ecg.T if len(ecg) < ecg.shape[1] else ecg

    def are_leads(self) -> bool:
        """Whether the "ECGs" are few, and beat together more than their "leads" do."""
        if not 1 < len(self) <= MAX_USUAL_LEADS:
            return False
        busy = np.abs(np.diff(self._corner(len(self)), axis=1))
        n = busy.shape[1] // 10 * 10
        busy = busy[:, :n].reshape(len(busy), -1, 10, self.n_leads).sum(axis=2)
        across = _alike(busy[:, :, 1:], busy[:, :, :-1]) if self.n_leads > 1 else _ALIKE
        return _alike(busy[1:], busy[:-1]) > across + _ALIKE

    def _is_another_axis(self) -> bool:
        """Whether the first axis runs over the leads, or over time."""
        if len(self) < MIN_SAMPLES:
            return self.n_leads > 1 and self.are_leads()
        rows = self._corner(min(max(2, self._per_block // 4), MIN_SAMPLES))
        in_time = _alike(rows[:, 1:], rows[:, :-1])
        pooled = (part.reshape(1, -1, self.n_leads) for part in (rows[1:], rows[:-1]))
        return in_time < _ALIKE < _alike(*pooled)

    def _corner(self, n_ecgs: int) -> Floats:
        corner = np.array([self[k][:_SAMPLES] for k in range(n_ecgs)], float)
        return np.nan_to_num(corner, copy=False, posinf=0, neginf=0)


def _alike(one: Floats, other: Floats) -> float:
    """The median correlation along the middle axis. Flat and broken traces do not count."""
    with np.errstate(all="ignore"):
        one, other = (x - x.mean(axis=1, keepdims=True) for x in (one, other))
        each = (one * other).sum(axis=1) / np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1))
    return float(np.median(each[np.isfinite(each)])) if np.isfinite(each).any() else math.nan
