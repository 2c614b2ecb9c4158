"""What the lines above a table state, as watches and laboratory recorders write them.

Only the rate, the channels and the start are taken, so a name or a birth date goes no further.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hmmecg.io.channels import describe, millivolts
from hmmecg.io.limits import whole_rate
from hmmecg.io.tables.channel_lists import Listed, listed_channels
from hmmecg.io.tables.columns import RATE_NAME
from hmmecg.io.tables.time_units import stated_seconds

_BETWEEN = r"[\s,;|:=\"']"
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATES = (
    re.compile(rf"(?<![a-z])(?!freq)(?:{RATE_NAME.pattern}){_BETWEEN}+{_NUMBER}\s*(k?)", re.I),
    re.compile(rf"(?:sampled at|^\W*rate){_BETWEEN}+{_NUMBER}\s*(k?)hz", re.I),
    re.compile(rf"^\W*interval={_BETWEEN}*{_NUMBER}\s*(k?)hz", re.I),
    re.compile(rf"^\W*{_NUMBER}\s*(k?)(?:samples?|sa?) ?(?:/|per) ?s(?:ec(?:ond)?)?\W*$", re.I),
    # Apple translates the key, and spells out the unit.
    re.compile(
        rf"^(?!.*(?:filt|pass|notch|mains))\D+?{_NUMBER}\s*(k?)(?:her[tc]z?|ヘルツ|赫)", re.I
    ),
)
_LENGTH = r"(\d*[.,]?\d+(?:e-\d+)?)\s*([^\W\d]+)"
_INTERVALS = (
    re.compile(
        rf"^\W*(?:intervall?o?=|sampl(?:e|ing)[ _]*(?:interval|period)|abtastintervall)"
        rf"{_BETWEEN}*{_LENGTH}",
        re.I,
    ),
    re.compile(rf"^\W*{_LENGTH} ?/ ?(?:samp|abtast|[ée]chant|muestra|campion|amostra|p\w+t)", re.I),
)
_MAKERS = {
    "BioSPPy text": r"\A.*Simple Text Format",
    "LabChart text": r"^\W*(?:ChannelTitle|ExcelDateTime|TimeFormat|Interval)=",
    "BIOPAC text": r"^\W*[\d.,]+ ?\w+/\w+\W*\n(?:.*\n){0,2}\W*\d+ [cCkK]\w+\W*$",
    "OpenBCI text": r"\A\W*OpenBCI",
    "Bard text": r"^Channels exported:",
}
_EXCEL_START = re.compile(
    rf"^\W*ExcelDateTime={_BETWEEN}*(\d+[.,]\d+(?:e\+?\d\d?\d?)?)", re.I | re.M
)
_KEY_VALUE = re.compile(rf"[#%\s\"]*([^,;|:=\t\"]+?)\s*[,;|:=\t\"]{_BETWEEN}*(.*?){_BETWEEN}*")


@dataclass(frozen=True)
class Preamble:
    """``unit`` holds for all channels that have none. ``start_s`` counts from an arbitrary day."""

    format: str
    fs: float | None
    channels: list[Listed]
    unit: str
    start_s: float | None


def read_preamble(lines: Sequence[str]) -> Preamble:
    channels = listed_channels(lines)
    lines = [" ".join(line[:300].replace("\t", ";").split()) for line in lines if line.strip()]
    text = "\n".join(lines)
    name = next((name for name, sign in _MAKERS.items() if re.search(sign, text, re.M)), "table")
    fs, unit = None, ""
    leads: list[str] = []
    for line in lines:
        fs = fs or _rate(line)
        if pair := _KEY_VALUE.fullmatch(line):
            key, value = pair[1].lower(), pair[2]
            first = re.split("[,;]", value)[0].strip('" ')
            if re.fullmatch(r"unit[sé]?|einheit|unidade?|unità|eenheid|enhet|単位|单位", key):
                unit = first if millivolts(first) else ""
            elif key == "labels":
                leads = re.split(r"[,;] ?" if re.search("[,;]", value) else " ", value)
            elif re.fullmatch(r"lead|ableitung|d[ée]riva\w+|afleiding", key):
                leads = [first] if describe(first).is_ecg else []
    if (
        name == "table"
        and fs
        and unit
        and any(re.search(r"Watch ?\d|Apple", line) for line in lines)
    ):
        name, leads = "Apple Watch", leads or ["I"]
    start = _EXCEL_START.search(text)
    start_s = float(start[1].replace(",", ".")) * 86_400 if start else None
    return Preamble(name, fs, channels or [Listed(lead) for lead in leads], unit, start_s)


def _rate(line: str) -> float | None:
    line = re.sub(r",(\d{3,}),\1\b.*", r",\1", line)  # once for each channel, and no fraction
    if rate := next(filter(None, (pattern.search(line) for pattern in _RATES)), None):
        digits = re.sub(r"^(\d\d?)[.,](000)$", r"\1\2", rate[1]) if not rate[2] else rate[1]
        return float(digits.replace(",", ".")) * (1000 if rate[2] else 1)
    if interval := next(filter(None, (pattern.search(line) for pattern in _INTERVALS)), None):
        seconds = float(interval[1].replace(",", ".")) * (stated_seconds(interval[2].lower()) or 0)
        return whole_rate(1 / seconds, 2e-4 / seconds) if seconds else None  # as 0.002778 s
    return None
