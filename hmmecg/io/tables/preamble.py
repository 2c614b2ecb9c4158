"""What the lines above a table state, as Apple Watch exports and BioSPPy's files have them.

Only the rate, the leads and the unit are taken, so a name or a birth date goes no further.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hmmecg.io.channels import describe, millivolts
from hmmecg.io.tables.columns import RATE_NAME

_BETWEEN = r"[\s,;|:=\"']"
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATES = (
    re.compile(rf"(?<![a-z])(?!freq)(?:{RATE_NAME.pattern}){_BETWEEN}+{_NUMBER}\s*(k?)", re.I),
    re.compile(rf"sampled at {_NUMBER}\s*(k?)hz", re.I),
    # Apple translates the key, and spells out the unit.
    re.compile(
        rf"^(?!.*(?:filt|pass|notch|mains))\D+?{_NUMBER}\s*(k?)(?:her[tc]z?|ヘルツ|赫)", re.I
    ),
)
_KEY_VALUE = re.compile(rf"[#%\s\"]*([^,;|:=\t\"]+?)\s*[,;|:=\t\"]{_BETWEEN}*(.*?){_BETWEEN}*")


@dataclass(frozen=True)
class Preamble:
    format: str
    fs: float | None
    leads: list[str]
    unit: str


def read_preamble(lines: Sequence[str]) -> Preamble:
    lines = [" ".join(line[:300].replace("\t", ";").split()) for line in lines]
    name, fs, unit = "table", None, ""
    leads: list[str] = []
    for line in lines:
        if not fs and (rate := next(filter(None, (r.search(line) for r in _RATES)), None)):
            digits = re.sub(r"^(\d\d?)[.,](000)$", r"\1\2", rate[1]) if not rate[2] else rate[1]
            fs = float(digits.replace(",", ".")) * (1000 if rate[2] else 1)
        if pair := _KEY_VALUE.fullmatch(line):
            key, value = pair[1].lower(), pair[2]
            first = re.split("[,;]", value)[0].strip('" ')
            if re.fullmatch(r"unit[sé]?|einheit|unidade?|unità|eenheid|enhet|単位|单位", key):
                unit = first if millivolts(first) else ""
            elif key == "labels":
                leads = re.split(r"[,;] ?" if re.search("[,;]", value) else " ", value)
            elif re.fullmatch(r"lead|ableitung|d[ée]riva\w+|afleiding", key):
                leads = [first] if describe(first).is_ecg else []
    if lines and "Simple Text Format" in lines[0]:
        name = "BioSPPy text"
    elif fs and unit and any(re.search(r"Watch ?\d|Apple", line) for line in lines):
        name, leads = "Apple Watch", leads or ["I"]
    return Preamble(name, fs, leads, unit)
