"""The channels that the lines above a table list: along rows, in paragraphs, or in pairs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hmmecg.io.channels import describe, is_unit, split_unit

_NAMES_KEY = re.compile(r"(?:channel|signal)[ _]?(?:title|name|label)s?", re.I)
_LIST_KEY = re.compile(r"(?:channel|signal|column|lead|label|name|title)s?(?:[ _]?names?)?", re.I)
_NAME_KEY = re.compile(r"label ?\d*|(?:channel|ch|signal)[ _.#\d]*(?:title|name|label) ?\d*", re.I)
_NUMBERED_KEY = re.compile(r"(?:channel|ch|kanal|canal) ?#? ?\d+", re.I)
_UNIT_KEY = re.compile(
    r"(?:(?:channel|ch|signal)[ _.#\d]*)?(?:unit(?:s|name)?|einheit(?:en)?) ?\d*", re.I
)
_PAIR = re.compile(r"[#%\s\"]*([^:=\t,;\"]+?)\s*(?::?=\"?[\t,;]?|:\"?[\t,;]?|\"?[\t,;])(.*)")
_COUNT = re.compile(r"(\d{1,3}) (?:channel|kan[aä]l|cana[lui])\w*", re.I)
_RANGE = re.compile(r"[±\d.,]+ ?(\D\S*)")
_BARD_FULL_SCALE = 1 << 15  # the counts in a channel's range


@dataclass(frozen=True)
class Listed:
    """A channel whose values, times ``scale``, are in ``unit``."""

    name: str
    unit: str = ""
    scale: float = 1.0

    @property
    def label(self) -> str:
        known = self.unit and is_unit(self.unit) and not split_unit(self.name)[1]
        return f"{self.name} [{self.unit.strip('()[]')}]" if known else self.name


def listed_channels(lines: Sequence[str]) -> list[Listed]:
    lines = [line[:20_000] for line in lines]
    pairs = [(pair[1], pair[2]) for line in lines if (pair := _PAIR.fullmatch(line))]
    return _in_pairs(lines) or _in_paragraphs(pairs) or _along_rows(pairs)


def _bare(text: str) -> str:
    return text.strip(' \t,;"')


def _in_pairs(lines: Sequence[str]) -> list[Listed]:
    """BIOPAC's way: the number of channels, then a line for each one's name and for its unit."""
    texts = [_bare(line) for line in lines]
    for at, text in enumerate(texts):
        if (count := _COUNT.fullmatch(text)) and "/" in "".join(texts[max(0, at - 3) : at]):
            below = texts[at + 1 :] + [""] * 2 * int(count[1])
            return [Listed(below[2 * k], below[2 * k + 1]) for k in range(int(count[1]))]
    return []


def _in_paragraphs(pairs: Sequence[tuple[str, str]]) -> list[Listed]:
    """Bard's way, among others: a channel's name, then its settings, then the next channel's."""
    in_counts = any(key == "Channels exported" for key, _ in pairs)
    channels: list[Listed] = []
    for key, text in pairs:
        value = _bare(text)
        numbered = _NUMBERED_KEY.fullmatch(key) and not _NUMBERED_KEY.match(value)  # or a header
        if _NAME_KEY.fullmatch(key) or (numbered and value):
            channels.append(Listed(value))
        elif channels and _UNIT_KEY.fullmatch(key):
            channels[-1] = Listed(channels[-1].name, value)
        elif channels and in_counts and key == "Range" and (span := _RANGE.fullmatch(value)):
            size = float(value.removesuffix(span[1]).strip("± ").replace(",", "."))
            channels[-1] = Listed(channels[-1].name, span[1], size / _BARD_FULL_SCALE)
    return channels if len(channels) > 1 or in_counts else []


def _along_rows(pairs: Sequence[tuple[str, str]]) -> list[Listed]:
    """LabChart's way: a key, then a cell for each channel. A unit may stand only in the range."""

    def cells(text: str) -> list[str]:
        return [_bare(cell) for cell in re.split(delimiter, text.strip(" ").rstrip(" \t,;"))]

    for key, text in pairs:
        loose = _LIST_KEY.fullmatch(key) and not _NAMES_KEY.fullmatch(key)
        spaced = key.lower() in ("channels", "signals", "columns", "leads")
        delimiter = next((sign for sign in "\t;," if sign in text), " +" if spaced else "\t")
        names = cells(text)
        # Under a key that could mean much else, a list counts only if it names an ECG and more.
        if loose and len(names) > 1 and any(describe(name).is_ecg for name in names):
            break
        if _NAMES_KEY.fullmatch(key) and _bare(text):
            break
    else:
        return []
    units = next((cells(text) for key, text in pairs if _UNIT_KEY.fullmatch(key)), [])
    ranges = next((cells(text) for key, text in pairs if key.lower() == "range"), [])
    channels = []
    for k, name in enumerate(names):
        unit = "".join(units[k : k + 1]).strip("*")
        span = _RANGE.fullmatch("".join(ranges[k : k + 1]))
        channels.append(Listed(name, unit or (span[1] if span else "")))
    return channels
