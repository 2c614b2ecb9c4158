"""When two spellings name the same subject, treatment or day."""

from __future__ import annotations

import re
import unicodedata

_DAY = re.compile(r"(?:study ?)?(?:day|d)?[ _]?([-+]?) ?(\d{1,6})(?:[.,]0+)?")
_DOSE = re.compile(
    r"(?<![^\W_])(\d[\d.,]* ?(mg|[uµμ]g|mcg|g|iu)(/\w+)?"
    r"|(low|mid|medium|high|(supra[- ]?)?therapeutic)([- _]dose)?)(?![^\W_])",
    re.I,
)
_DASHES = str.maketrans("\u2212\u2013", "--")


def name_key(name: object) -> str:
    """The same for every spelling of one name: macOS and Windows encode an accent differently."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def without_dose(treatment: str) -> str:
    """The drug in a name such as "Drug 100 mg" or "Drug (high dose)"."""
    return " ".join(re.sub(r"\(\W*\)", "", _DOSE.sub("", treatment)).split()).strip(" _-,:")


def day_number(day: object) -> int | None:
    """-1 for "-1", "Day -1" or "D-1", and None for a name such as "Baseline"."""
    found = _DAY.fullmatch(name_key(day).translate(_DASHES))
    return int(found[1] + found[2]) if found else None


def day_key(day: object) -> str:
    number = day_number(day)
    return name_key(day) if number is None else str(number)


def words(name: object) -> list[str]:
    """The words of a column's name, in lower case and without its numbers."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold())


def last_number(name: str) -> int | None:
    """2 for "2", "Period 2" and "PERIOD-2-DOSING", and -1 for "Day -1"."""
    found = re.findall(r"\d{1,9}", name)
    if (day := day_number(name)) is not None:
        return day
    return int(found[-1]) if found else None
