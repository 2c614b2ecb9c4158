"""What a study's table says about each ECG: whose it is, when it was taken, and its replicates."""

from __future__ import annotations

import math
import os
import statistics
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hmmecg.batch.folder import Results
from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.io.tables.own_names import match_columns
from hmmecg.io.tables.reader import read_table
from hmmecg.review.file_lookup import FileLookup

REPLICATE_LIMIT_MS = 25.0  # the error that the confidence speaks of
REPLICATES_DISAGREE = "replicates_disagree"
_OCCASION = ("treatment", "dose", "period", "visit", "day", "time_h")
# Each column's usual names.
_COLUMNS = {name: (name,) for name in ("file", "subject", *_OCCASION)} | {
    "study": ("study", "study_id", "trial"),
    "time": ("start_time", "datetime", "time"),
}


@dataclass(frozen=True)
class Ecg:
    """Replicates share a study, a subject and an ``occasion``. It is None without a `time_h`."""

    study: str
    subject: str
    time: str
    occasion: tuple[object, ...] | None
    time_h: float | None = None
    visit: str = ""
    day: float | None = None

    def start_time(self) -> datetime | None:
        """None unless the table gives both a date and a time of day, as in ISO 8601."""
        try:
            return datetime.fromisoformat(self.time) if len(self.time) > len("2000-01-01") else None
        except ValueError:
            return None


class StudyTable:
    """`columns` gives the table's own name for any of ours."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        results: Results,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        table = read_table(path)
        found = match_columns(table, _COLUMNS, columns, ("file", "subject"))
        files, subjects = table[found["file"]], table[found["subject"]]
        study, time, hours = map(found.get, ("study", "time", "time_h"))
        occasion = [found[name] for name in _OCCASION if name in found]
        names = list(results.entries)
        lookup = FileLookup([str(results.source(name)) for name in names])
        self.ecgs: dict[str, Ecg] = {}
        self._people: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._occasions: dict[object, list[str]] = defaultdict(list)
        for file, subject, row in zip(files, subjects, table.to_dict("records"), strict=True):
            k = lookup.find(file, Path(path).expanduser().absolute().parent)
            if k < 0 or not subject or names[k] in self.ecgs:
                continue
            when = tuple(_key(row[column]) for column in occasion) if row.get(hours) else None
            planned = when[-1] if when and isinstance(when[-1], float) else math.nan
            about = (row.get(study, ""), subject, row.get(time, ""), when)
            time_h = planned if math.isfinite(planned) else None
            visit, period, day = (row.get(found.get(k), "") for k in ("visit", "period", "day"))
            if period and not visit:  # EG has no other column to tell the periods apart
                visit = f"Period {period}" if period.isdigit() else period
            number = _key(day.casefold().removeprefix("day"))
            day = number if isinstance(number, float) else None
            ecg = self.ecgs[names[k]] = Ecg(*about, time_h, visit, day)
            self._people[_person(ecg)].append(names[k])
            if when:
                self._occasions[_person(ecg), when].append(names[k])
        if not self.ecgs:
            raise InputError(
                f"{path}: no row has both a subject and a file that was analysed in "
                f"{results.folder}. Correct its `file` column, or analyse those files."
            )
        if missing := len(names) - len(self.ecgs):
            message = f"{path} gives no subject for {missing} of the {len(names)} recordings."
            warnings.warn(message, HmmecgWarning, stacklevel=2)

    def same_person(self, name: str) -> list[str]:
        """The person's other ECGs."""
        own = self._people[_person(self.ecgs[name])] if name in self.ecgs else []
        return [other for other in own if other != name]

    def replicate_groups(self) -> list[list[str]]:
        return [names for names in self._occasions.values() if len(names) > 1]


def stands_out(qtcf_ms: float, replicates_ms: Sequence[float]) -> bool:
    """Whether an ECG's QTcF is far from every replicate's, or from the median of them all."""
    off_ms = [other - qtcf_ms for other in replicates_ms if math.isfinite(other - qtcf_ms)]
    if not off_ms:
        return False
    return max(min(map(abs, off_ms)), abs(statistics.median([0, *off_ms]))) > REPLICATE_LIMIT_MS


def _person(ecg: Ecg) -> tuple[str, str]:
    return ecg.study.casefold(), " ".join(ecg.subject.casefold().split())


def _key(cell: str) -> object:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return " ".join(cell.casefold().split())
