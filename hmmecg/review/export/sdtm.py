"""The final values as CDISC's SDTM table of ECG results, EG."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.core.files import write_text
from hmmecg.io.tables.writer import csv_text
from hmmecg.io.tables.xpt import write_xpt
from hmmecg.review.study_table import Ecg

# Each test's code, name and unit. The last two codes are ours.
_TESTS = {
    "heart_rate_bpm": ("EGHRMN", "ECG Mean Heart Rate", "beats/min"),
    "rr_ms": ("RRAG", "RR Interval, Aggregate", "ms"),
    "pr_ms": ("PRAG", "PR Interval, Aggregate", "ms"),
    "qrs_ms": ("QRSAG", "QRS Duration, Aggregate", "ms"),
    "qt_ms": ("QTAG", "QT Interval, Aggregate", "ms"),
    "qtcf_ms": ("QTCFAG", "QTcF Interval, Aggregate", "ms"),
    "qtcb_ms": ("QTCBAG", "QTcB Interval, Aggregate", "ms"),
    "jtpeak_ms": ("JTPAG", "J-Tpeak Interval, Aggregate", "ms"),
    "tpeak_tend_ms": ("TPTEAG", "Tpeak-Tend Interval, Aggregate", "ms"),
}
_LABELS = {
    "STUDYID": "Study Identifier",
    "DOMAIN": "Domain Abbreviation",
    "USUBJID": "Unique Subject Identifier",
    "EGSEQ": "Sequence Number",
    "EGREFID": "ECG Reference ID",
    "EGTESTCD": "ECG Test or Examination Short Name",
    "EGTEST": "ECG Test or Examination Name",
    "EGORRES": "Result or Finding in Original Units",
    "EGORRESU": "Original Units",
    "EGSTRESC": "Character Result/Finding in Std Format",
    "EGSTRESN": "Numeric Result/Finding in Standard Units",
    "EGSTRESU": "Standard Units",
    "EGSTAT": "Completion Status",
    "EGREASND": "Reason ECG Not Done",
    "EGXFN": "ECG External File Path",
    "EGREPNUM": "Repetition Number",
    "VISIT": "Visit Name",
    "VISITDY": "Planned Study Day of Visit",
    "EGDTC": "Date/Time of ECG",
    "EGTPT": "Planned Time Point Name",
    "EGTPTNUM": "Planned Time Point Number",
    "EGELTM": "Planned Elapsed Time from Time Point Ref",
}
_MAX_BYTES = 200  # of a text in XPT


def write_eg(summary: pd.DataFrame, ecgs: Mapping[str, Ecg], paths: list[Path]) -> list[str]:
    """Write it to each path, as XPT or CSV, and return what the user should know.

    A recording that `ecgs` lacks is left out. With none at all, each stands for its own subject.
    """
    notes = []
    if not ecgs:
        ecgs = {name: Ecg("", name, "", None) for name in summary["name"]}
        notes.append("USUBJID holds the recordings' names. Give their subjects with --study.")
    if untimed := [ecg.time for ecg in ecgs.values() if ecg.time and not _stamp(ecg)]:
        notes.append(f"EGDTC is empty where a time such as '{untimed[0]}' is not like 2024-03-01.")
    table = _table(summary[summary["name"].isin(ecgs)], ecgs)
    for path in paths:
        if path.suffix.lower() == ".csv":
            # A time before the dose starts with a minus, and is no formula to be escaped.
            write_text(path, re.sub(r",'(-PT[\dHMS]+\r)$", r",\1", csv_text(table), flags=re.M))
            continue
        for cell in {*table[["STUDYID", "USUBJID", "EGREFID", "EGXFN", "VISIT"]].to_numpy().flat}:
            if len(cell.encode()) > _MAX_BYTES:
                raise InputError(f"'{cell}' is too long for XPT. Shorten it, or export to eg.csv.")
        write_xpt(table, path, "EG", "ECG Test Results", _LABELS)
    return notes


def _table(summary: pd.DataFrame, ecgs: Mapping[str, Ecg]) -> pd.DataFrame:
    times_h = sorted({ecg.time_h for ecg in ecgs.values() if ecg.time_h is not None})
    replicates: dict[object, int] = {}
    rows = []
    for final in summary.set_index("name", drop=False).loc[[*ecgs]].to_dict("records"):
        ecg = ecgs[final["name"]]
        row = {
            "STUDYID": ecg.study,
            "DOMAIN": "EG",
            "USUBJID": ecg.subject,
            "EGREFID": final["name"],
            "EGXFN": Path(final["file"]).name,
            "VISIT": ecg.visit,
            "VISITDY": np.nan if ecg.day is None else ecg.day,
            "EGDTC": _stamp(ecg),
            "EGTPT": "",
            "EGELTM": "",
        }
        if ecg.time_h is not None:
            point = (ecg.study, ecg.subject, ecg.occasion)
            row["EGREPNUM"] = replicates[point] = replicates.get(point, 0) + 1
            row["EGTPT"], row["EGELTM"] = f"{ecg.time_h:g} h", _duration(ecg.time_h)
            row["EGTPTNUM"] = times_h.index(ecg.time_h) + 1
        reason = "UNMEASURABLE" if final["state"] == "unmeasurable" else "NOT MEASURED"
        rows += [row | _result(final[k], *_TESTS[k], reason) for k in _TESTS if k in final]
    table = pd.DataFrame(rows, columns=[*_LABELS]).sort_values("USUBJID", kind="stable")
    return table.assign(EGSEQ=table.groupby("USUBJID").cumcount() + 1)


def _result(value: float, code: str, name: str, unit: str, reason: str) -> dict[str, object]:
    done = pd.notna(value)
    text = f"{value:.1f}" if done else ""
    return {
        "EGTESTCD": code,
        "EGTEST": name,
        **dict.fromkeys(("EGORRES", "EGSTRESC"), text),
        **dict.fromkeys(("EGORRESU", "EGSTRESU"), unit if done else ""),
        "EGSTRESN": float(text or "nan"),
        "EGSTAT": "" if done else "NOT DONE",
        "EGREASND": "" if done else reason,
    }


def _stamp(ecg: Ecg) -> str:
    if time := ecg.start_time():
        return time.isoformat(timespec="seconds")
    return ecg.time if re.fullmatch(r"\d{4}-\d\d-\d\d", ecg.time) else ""


def _duration(time_h: float) -> str:
    """As in ISO 8601: -PT30M."""
    minutes, seconds = divmod(round(3600 * abs(time_h)), 60)
    parts = zip((*divmod(minutes, 60), seconds), "HMS", strict=True)
    return f"{'-' * (time_h < 0)}PT{''.join(f'{n}{unit}' for n, unit in parts if n) or '0H'}"
