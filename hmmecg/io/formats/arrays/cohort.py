"""The ECGs of a NumPy or HDF5 file: along an axis of one array, or each under a name.

An ECG's key is its array's or group's name, as in ``patient7``, or its array's name and its index,
as in ``tracings/17``. Along any but the first axis it is ``tracings/axis2/17``.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmecg.core.errors import InputError
from hmmecg.core.recording import MAX_LEADS, Stream
from hmmecg.io.channels import describe, ecg_stream, is_lead
from hmmecg.io.formats.arrays.signal import SIGNAL_NAME, from_variables, labels_of, rate_of
from hmmecg.io.formats.arrays.signal import is_setting as names_a_setting
from hmmecg.io.formats.arrays.stack import MAX_USUAL_LEADS, MIN_SAMPLES, WHICH_AXIS, Stack
from hmmecg.io.formats.arrays.stored import MAX_DEPTH, Stored, open_arrays
from hmmecg.io.formats.arrays.variables import TIME_VARIABLE, flatten
from hmmecg.io.limits import MAX_FILE_BYTES, stated_rate

_INDEXED = re.compile(r"(?:(.*?)/)??(?:axis(\d)/)?(\d{1,12})")
_STACK_NAME = re.compile(rf"(?:{SIGNAL_NAME.pattern}|trac(?:e|ing)s?)(?:_\w+)?", re.I)
_LOOK = 64  # of a group's members, which tell how it is laid out
_MAX_SETTING_BYTES = 16 << 20
Found = dict[str, NDArray[Any]]


class Cohort:
    def __init__(self, path: Path) -> None:
        self._file = open_arrays(path)
        self._last_stack: dict[tuple[str, int], tuple[Stack, Found]] = {}
        self._last_settings: dict[str, Found] = {}

    def keys(self, ecg_axis: int | None, under: str = "", depth: int = 0) -> list[str] | None:
        """The keys of the ECGs in this group or array. None if it holds only one."""
        try:
            array = self._file.array(under)
        except KeyError:
            return None
        if array or depth > MAX_DEPTH:
            return self._in_stacks({under: array}, ecg_axis) if array else None
        children = self._file.children(under)
        named = (key for key in children[_LOOK:] if _name(key).lower() == "ecg")
        seen = {key: self._file.array(key) for key in (*children[:_LOOK], *named)}
        arrays = {key: array for key, array in seen.items() if array and _is_long(key, array)}
        if stacked := self._in_stacks(arrays, ecg_axis):
            return stacked
        # Long arrays beside the groups are the ECG if they are named so, and else tables of labels.
        groups = [key for key, array in seen.items() if not (array or _are_signals(list(arrays)))]
        if any(self.keys(ecg_axis, group, depth + 1) for group in groups):
            inner = (key for key in children if key not in arrays)
            found = (self.keys(ecg_axis, key, depth + 1) or self._alone(key) for key in inner)
            return [key for keys in found for key in keys]
        keys = [key for group in groups for key in self._alone(group)]
        if len(keys) < 2 or _are_signals(keys):
            keys = _people(arrays, ecg_axis is not None) if arrays else []
        is_group = bool(keys) and not seen[keys[0]]
        unseen = (key for key in children if key not in seen and not names_a_setting(_name(key)))
        alike = (key for key in unseen if not (is_group and self._file.array(key)))
        return [*keys, *alike] if keys else None

    def open(self, key: str, fs: float | None, source: str) -> Stream:
        """The ECG with this key. "" is the whole file, if that is one ECG."""
        ecg, variables = self._read(key)
        if ecg is None:
            stream = from_variables(variables, fs, source)
            return replace(stream, metadata={"format": self._file.format, **stream.metadata})
        channels = list(map(describe, labels_of(variables, ecg.shape[1])))
        rate = stated_rate(rate_of(variables), fs)
        return ecg_stream(
            channels, lambda a, b, columns: ecg[a:b, columns], len(ecg), rate, self._file.format
        )

    def content(self, key: str) -> Iterator[bytes]:
        """All that `open` goes by, so that a change to another ECG changes nothing here."""
        ecg, variables = self._read(key)
        for name, value in (variables | ({} if ecg is None else {"": ecg})).items():
            yield f"{name} {value.dtype.str} {value.shape}".encode(errors="replace")
            yield repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()

    def _read(self, key: str) -> tuple[NDArray[Any] | None, Found]:
        """An ECG of a stack with its settings, or else None with all the variables under `key`."""
        if (indexed := _INDEXED.fullmatch(key)) and (
            found := self._stack(indexed[1] or "", int(indexed[2] or 0))
        ):
            (stack, settings), index = found, int(indexed[3])
            if index >= len(stack):
                raise InputError(f"no such ECG. They are numbered from 0 to {len(stack) - 1}.")
            own = {name: _own(value, index, stack) for name, value in settings.items()}
            return stack[index], own
        if keys := self.keys(None, key):
            names = f"several arrays could be the ECG ({', '.join(keys[:8])})"
            raise InputError(
                f"{f'holds {len(keys):,} ECGs' if keys[0].split('/')[-1] == '0' else names}. "
                "Give it to `hmmecg analyze` or analyze_many(), or name one by adding "
                f"/{keys[0].removeprefix(key).lstrip('/')} to the path."
            )
        try:
            own = self._variables(key)
        except KeyError:
            raise InputError("no such array, group or ECG is in the file.") from None
        return None, own | {n: v for n, v in self._inherited(key).items() if n not in own}

    def _variables(self, key: str) -> Found:
        nodes = dict(self._file.walk(key))
        arrays = {name: array for name, array in nodes.items() if array}
        largest = max(arrays.values(), key=lambda array: array.size, default=None)
        if largest and len(largest.shape) == 2 and min(largest.shape) > MAX_LEADS:
            raise InputError(
                f"declares {min(largest.shape)} channels, and 1 to {MAX_LEADS} can be read. "
                f"Is each an ECG? {WHICH_AXIS}"
            )
        if sum(array.n_bytes for array in arrays.values()) > MAX_FILE_BYTES:
            raise InputError(f"is larger than {MAX_FILE_BYTES >> 20} MB, also unpacked. Split it.")
        variables: Found = {}
        for node, array in nodes.items():
            name = node.removeprefix(key).strip("/").replace("/", ".")
            name = name or ("signal" if array and key else "")
            variables |= {name: array.load()} if array else {}
            variables |= {
                f"{name}.{k}".lstrip("."): v for k, v in self._file.attributes(node).items()
            }
        return dict(flatten(variables))

    def _stack(self, key: str, axis: int) -> tuple[Stack, Found] | None:
        if found := self._last_stack.get((key, axis)):
            return found
        try:
            array = self._file.array(key)
        except KeyError:
            return None
        if not array:
            return None
        found = Stack(array, axis), self._inherited(key) | dict(flatten(self._file.attributes(key)))
        self._last_stack = {(key, axis): found}
        return found

    def _inherited(self, key: str) -> Found:
        """The rate, names and units that the groups above state. The nearest counts."""
        parts = key.split("/") if key else []
        groups = ("/".join(parts[:count]) for count in range(len(parts)))
        last = self._last_settings
        self._last_settings = each = {
            g: last[g] if g in last else self._settings(g) for g in groups
        }
        return {name: value for settings in each.values() for name, value in settings.items()}

    def _settings(self, group: str) -> Found:
        try:
            found = dict(self._file.attributes(group))
            for key in self._file.children(group):
                array = self._file.array(key) if names_a_setting(_name(key)) else None
                if array and array.n_bytes <= _MAX_SETTING_BYTES:
                    found[_name(key)] = array.load()
        except KeyError:
            return {}
        return {
            name: value
            for name, value in flatten(found)
            if value.size == 1 or value.dtype.kind in "USO" or rate_of({name: value.ravel()[:1]})
        }

    def _alone(self, key: str) -> list[str]:
        """The key, if samples are under it."""
        return [key] * any(array and _is_long(name, array) for name, array in self._file.walk(key))

    def _in_stacks(self, arrays: dict[str, Stored], ecg_axis: int | None) -> list[str] | None:
        least = 3 if ecg_axis is None else 2
        stacks = {key: array for key, array in arrays.items() if len(array.shape) >= least}
        stacks = {k: a for k, a in stacks.items() if _STACK_NAME.fullmatch(_name(k))} or stacks
        if ecg_axis is None:
            stacks = {key: array for key, array in stacks.items() if not _is_one_ecg(array)}
        each = {key: array.size / max(1, array.shape[0]) for key, array in stacks.items()}
        keys: list[str] = []
        for key, array in stacks.items():
            if 2 * each[key] > max(each.values()):  # and no median beat or table of labels
                stack = Stack.by_custom(array) if ecg_axis is None else Stack(array, ecg_axis)
                start = f"{key}/".lstrip("/") + f"axis{stack.axis}/" * bool(stack.axis)
                keys += (f"{start}{index}" for index in range(len(stack)))
        return keys or None


def _name(key: str) -> str:
    return key.rpartition("/")[2]


def _is_long(key: str, array: Stored) -> bool:
    is_time = TIME_VARIABLE.fullmatch(_name(key))
    return array.dtype.kind in "iuf" and max(array.shape, default=0) >= MIN_SAMPLES and not is_time


def _is_one_ecg(array: Stored) -> bool:
    """Whether only axes of length 1 make it look like many."""
    sizes = sorted(n for n in array.shape if n != 1)
    if len(sizes) != 2 or array.shape[0] == 1:
        return len(sizes) <= 2
    return array.shape[0] == sizes[1] > MAX_USUAL_LEADS >= sizes[0] or Stack(array, 0).are_leads()


def _people(arrays: dict[str, Stored], asked: bool) -> list[str]:
    """The arrays that are an ECG each, unless they are the signals of one recording."""
    longest = max(arrays.values(), key=lambda array: array.size)
    keys = [key for key, array in arrays.items() if len(array.shape) == len(longest.shape)]
    if not asked:
        if len(keys) <= MAX_USUAL_LEADS:
            if len(longest.shape) == 1 and any(describe(_name(key)).is_ecg for key in keys):
                return []
            if sum(2 * max(arrays[key].shape) > max(longest.shape) for key in keys) < 2:
                return []
        if _are_signals(list(arrays)):
            return []
    keys = [key for key in keys if re.search(r"\d", key) or describe(key).is_ecg is not False]
    return keys if len(keys) > 1 else []


def _are_signals(keys: list[str]) -> bool:
    """Whether these are named as one recording's leads, or as its ECG beside other things."""
    names = [_name(key) for key in keys]
    told = sum(bool(describe(name).is_ecg or SIGNAL_NAME.fullmatch(name)) for name in names)
    return told == 1 or any(map(is_lead, names))


def _own(value: NDArray[Any], index: int, stack: Stack) -> NDArray[Any]:
    """One ECG's part of a setting, where each has its own. A list of leads is everyone's."""
    for_each = value.shape[:1] == (len(stack),)
    is_list = value.ndim == 1 and value.dtype.kind in "USO" and len(value) == stack.n_leads
    return np.asarray(value[index]) if for_each and not is_list else value
