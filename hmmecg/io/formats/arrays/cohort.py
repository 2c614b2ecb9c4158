"""The ECGs of a NumPy or HDF5 file: along an axis of one array, or each under a name.

An ECG's key is its array's or group's name, as in ``patient7``, or its array's name and its index,
as in ``tracings/17``. Along any but the first axis it is ``tracings/axis2/17``. Where a group has
an array of all the ECGs for each lead, the group's name stands for the array's.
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
from hmmecg.io.formats.arrays.signal import (
    ANY_NAMES,
    SIGNAL_NAME,
    from_variables,
    in_units,
    is_setting,
    labels_of,
    rate_of,
)
from hmmecg.io.formats.arrays.stack import MAX_USUAL_LEADS, MIN_SAMPLES, WHICH_AXIS, Stack
from hmmecg.io.formats.arrays.stored import MAX_DEPTH, Stored, open_arrays
from hmmecg.io.formats.arrays.variables import TIME_VARIABLE, field_of, flatten, texts_of
from hmmecg.io.limits import MAX_FILE_BYTES, stated_rate

_INDEXED = re.compile(r"(?:(.*?)/)??(?:axis(\d)/)?(\d{1,12})")
_STACK_NAME = re.compile(rf"(?:{SIGNAL_NAME.pattern}|trac(?:e|ing)s?)(?:_\w+)?", re.I)
_ABOUT = re.compile(r"meta(_?data)?|header|info|attrs|attributes", re.I)
_OTHER = "an array that is not shaped, named or placed as the file's ECGs are"
_LOOK = 64  # of a group's members, which tell how it is laid out
_MAX_SETTING_BYTES = 16 << 20
Found = dict[str, NDArray[Any]]
Entries = dict[str, str | None]  # by key: None for an ECG, or else why it is passed over


class Cohort:
    def __init__(self, path: Path) -> None:
        self._file = open_arrays(path)
        self._last_stack: dict[tuple[str, int], tuple[Stack, Found] | None] = {}
        self._last_settings: dict[str, Found] = {}

    def entries(self, ecg_axis: int | None, under: str = "", depth: int = 0) -> Entries:
        """The ECGs in this group or array, and what else might be one. Empty if it is one ECG."""
        try:
            array = self._file.array(under)
        except KeyError:
            return {}
        if array or depth > MAX_DEPTH:
            return _in_stacks({under: array}, ecg_axis) if array else {}
        children = self._file.children(under)
        named = (key for key in children[_LOOK:] if _name(key).lower() == "ecg")
        seen = {key: self._file.array(key) for key in (*children[:_LOOK], *named)}
        unread: Entries = {key: a.unread for key, a in seen.items() if a and a.unread}
        arrays = {key: array for key, array in seen.items() if array and _is_long(key, array)}
        if leads := _lead_arrays(arrays):
            arrays = {under: Stored.side_by_side(list(leads.values()))}
        if stacked := _in_stacks(arrays, ecg_axis):
            below = (item for key in seen if not seen[key] for item in self._file.walk(key))
            return stacked | unread | {k: _OTHER for k, a in below if a and len(a.shape) > 2}
        # Long arrays beside the groups are the ECG if they are named so, and else tables of labels.
        groups = [key for key, array in seen.items() if not (array or _are_signals(list(arrays)))]
        if any(self.entries(ecg_axis, group, depth + 1) for group in groups):
            inner = (key for key in children if key not in arrays)
            found = (self.entries(ecg_axis, key, depth + 1) or self._alone(key) for key in inner)
            return {key: why for own in found for key, why in own.items()} | unread
        keys = [key for group in groups for key in self._alone(group)]
        if len(keys) < 2 or _are_signals(keys):
            keys = _people(arrays, ecg_axis is not None) if arrays else []
            least = min((max(arrays[key].shape) for key in keys), default=0)
            odd = (key for key, array in arrays.items() if 2 * max(array.shape) > least)
            unread |= {key: _OTHER for key in odd if key not in keys}
        is_group = bool(keys) and not seen[keys[0]]
        unseen = (key for key in children if key not in seen and not is_setting(_name(key)))
        alike = (key for key in unseen if not (is_group and self._file.array(key)))
        return dict.fromkeys([*keys, *alike]) | unread if keys else {}

    def open(self, key: str, fs: float | None, source: str) -> Stream:
        """The ECG with this key. "" is the whole file, if that is one ECG."""
        ecg, variables = self._read(key)
        if ecg is None:
            stream = from_variables(variables, fs, source)
            return replace(stream, metadata={"format": self._file.format, **stream.metadata})
        channels = list(map(describe, labels_of(variables, ecg.shape[1])))
        rate, samples = stated_rate(rate_of(variables), fs), in_units(variables, ecg)
        return ecg_stream(
            channels, lambda a, b, columns: samples[a:b, columns], len(ecg), rate, self._file.format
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
        if keys := [name for name, why in self.entries(None, key).items() if not why]:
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
        return None, _nearest_first(own, self._inherited(key))

    def _variables(self, key: str) -> Found:
        nodes = dict(self._file.walk(key))
        arrays = {name: array for name, array in nodes.items() if array}
        unread = [f"{name} is {array.unread}." for name, array in arrays.items() if array.unread]
        if unread and not any(_is_long(*item) for item in arrays.items()):
            raise InputError(unread[0])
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
            if array and array.unread:  # a link's attributes lie in the other file
                continue
            name = node.removeprefix(key).strip("/").replace("/", ".")
            name = name or ("signal" if array and key else "")
            variables |= {name: array.load()} if array else {}
            variables |= {
                f"{name}.{k}".lstrip("."): v for k, v in self._file.attributes(node).items()
            }
        return dict(flatten(variables))

    def _stack(self, key: str, axis: int) -> tuple[Stack, Found] | None:
        last = self._last_stack  # another thread may replace it
        if (key, axis) not in last:
            self._last_stack = last = {(key, axis): self._open_stack(key, axis)}
        return last[key, axis]

    def _open_stack(self, key: str, axis: int) -> tuple[Stack, Found] | None:
        try:
            array = self._file.array(key)
        except KeyError:
            return None
        node, own = key, {}
        if not array:
            members = {k: self._file.array(k) for k in self._file.children(key)[:_LOOK]}
            leads = _lead_arrays({k: a for k, a in members.items() if a and _is_long(k, a)})
            if not leads:
                return None
            array, node = Stored.side_by_side(list(leads.values())), next(iter(leads))
            own = {"leads": np.array(list(map(_name, leads)))}
        stack, attributes = Stack(array, axis), dict(flatten(self._file.attributes(node)))
        settings = _nearest_first(own, attributes, self._inherited(node))
        return stack, {k: v for k, v in settings.items() if not _labels_people(k, v, stack)}

    def _inherited(self, key: str) -> Found:
        """The rate, names and units that the groups above state. The nearest counts."""
        parts = key.split("/") if key else []
        groups = ("/".join(parts[:count]) for count in range(len(parts)))
        last = self._last_settings
        self._last_settings = each = {
            g: last[g] if g in last else self._settings(g) for g in groups
        }
        return _nearest_first(*reversed(each.values()))

    def _settings(self, group: str) -> Found:
        try:
            found = dict(self._file.attributes(group))
            for key in self._file.children(group):
                if not (is_setting(name := _name(key)) or _ABOUT.fullmatch(name)):
                    continue
                if not (array := self._file.array(key)):
                    found = _nearest_first(found, self._settings(key) if not group else {})
                elif array.n_bytes <= _MAX_SETTING_BYTES:
                    found[name] = array.load()
        except KeyError:
            return {}
        return {
            name: value
            for name, value in flatten(found)
            if value.size == 1
            or value.dtype.kind in "USO"
            or (is_setting(field_of(name)) and not ANY_NAMES.fullmatch(field_of(name)))
        }

    def _alone(self, key: str) -> Entries:
        """The key, if samples are under it."""
        has = any(array and _is_long(name, array) for name, array in self._file.walk(key))
        return {key: None} if has else {}


def _in_stacks(arrays: dict[str, Stored], ecg_axis: int | None) -> Entries:
    least = 3 if ecg_axis is None else 2
    stacks = {key: array for key, array in arrays.items() if len(array.shape) >= least}
    if ecg_axis is None:
        stacks = {key: array for key, array in stacks.items() if not _is_one_ecg(array)}
    named = [key for key in stacks if _STACK_NAME.fullmatch(_name(key))]
    named = named or [key for key in stacks if describe(_name(key)).is_ecg is not False]
    each = {key: stacks[key].size / max(1, stacks[key].shape[0]) for key in named or stacks}
    entries: Entries = {}
    for key, array in stacks.items():
        if 2 * each.get(key, 0) > max(each.values()):  # and no median beat or table of labels
            stack = Stack.by_custom(array) if ecg_axis is None else Stack(array, ecg_axis)
            start = f"{key}/".lstrip("/") + f"axis{stack.axis}/" * bool(stack.axis)
            entries |= dict.fromkeys(f"{start}{index}" for index in range(len(stack)))
        else:
            entries[key] = _OTHER
    return entries if None in entries.values() else {}


def _lead_arrays(arrays: dict[str, Stored]) -> dict[str, Stored]:
    """The arrays that each hold one lead of all the ECGs, if there are several."""
    leads = {k: a for k, a in arrays.items() if len(a.shape) == 2 and is_lead(_name(k))}
    shapes = {array.shape for array in leads.values()}
    # v1 and v2 may as well be two visits.
    limb = any(not _name(key).lower().startswith("v") for key in leads)
    return leads if limb and len(leads) > 1 == len(shapes) and min(map(min, shapes)) > 1 else {}


def _nearest_first(*levels: Found) -> Found:
    """Merged, so that the first level counts whether or not the others use its names."""
    merged: Found = {}
    for level in levels:
        merged |= {name: value for name, value in level.items() if name not in merged}
    return merged


def _labels_people(name: str, value: NDArray[Any], stack: Stack) -> bool:
    """Whether a list that might name the leads rather holds diagnoses or people's names."""
    if not ANY_NAMES.fullmatch(field_of(name)):
        return False
    for_each = value.shape[:1] == (len(stack),) and len(stack) != stack.n_leads
    return for_each or not any(describe(text).is_ecg for text in texts_of(value))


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
