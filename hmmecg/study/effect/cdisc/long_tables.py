"""ADEG and EG as one row per ECG, and ADPC and PC as one row per sample."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.io.tables.reader import find_column, numbers
from hmmecg.study.effect.cdisc.places import SERIES, USUAL, read_places
from hmmecg.study.effect.tables.names import name_key
from hmmecg.study.source_table import labels, listing, title

# CDISC's codes for tests, and those that sponsors use. They may end as _ENDINGS.
_CODES = {
    "QT": "qt_ms", "RR": "rr_ms", "QTCF": "qtcf_ms", "PR": "pr_ms", "QRS": "qrs_ms",
    "JTP": "jtpeak_ms", "JTPEAK": "jtpeak_ms", "JTPC": "jtpeakc_ms", "JTPEAKC": "jtpeakc_ms",
    "TPTE": "tpeak_tend_ms", "TPE": "tpeak_tend_ms", "TPEAKTEND": "tpeak_tend_ms",
    "HR": "bpm", "EGHR": "bpm", "VR": "bpm", "EGVR": "bpm",
}  # fmt: skip
_ENDINGS = ("AG", "", "MEAN", "MN", "DUR", "INT", "SB")  # the whole ECG's before a single beat's
_MS = {"": 1, "ms": 1, "msec": 1, "millisecond": 1, "s": 1000, "sec": 1000, "second": 1000}
_BASELINE_FLAGS = ("AEGBLFL", "ABLFL", "EGBLFL", "EGLOBXFL")
_ECG_IDS = ("EGREFID", "EGGRPID", "EGREPNUM", "ADTM", "EGDTC", "EGLEAD", "EGEVAL", "EGPOS")


def is_long(table: pd.DataFrame, domain: str) -> bool:
    """Whether it is ADaM's table of a domain, "EG" or "PC", or SDTM's."""
    adam = find_column(table, "PARAMCD", "PARAM") and find_column(table, "AVAL")
    sdtm = find_column(table, f"{domain}TESTCD", f"{domain}TEST") and _value_column(table, domain)
    return bool(adam or sdtm)


def ecg_table(
    table: pd.DataFrame, names: Mapping[str, str], dosing: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[str]]:
    """A plain table, with what else is the same in all of an ECG's rows; and warnings."""
    table, notes = _one_baseline_type(table)
    measure = _measures(table)
    table, measure = table[measure != ""], measure[measure != ""]
    flagged = _flag(table, *_BASELINE_FLAGS)
    rows, used, more = read_places(table, "EG", names, dosing, flagged)
    if rows["treatment"].eq("").all():
        raise InputError(
            f"{title(table)}: nothing says what each subject was given. Name the EX table with "
            "--dosing, or a column with --column treatment=THEIRS."
        )
    rows = rows.assign(measure=measure, value=_in_ms(table, measure), baseline=flagged)
    rows = _without_derived(rows, table)
    analysed = _flag(table, "ANL01FL")[rows.index]
    same = [rows[name] for name in (*SERIES, "day", "time_h", "measure")]
    if (spare := ~analysed & analysed.groupby(same, dropna=False).transform("any")).any():
        more.append(f"Rows left out because ANL01FL prefers others at their time: {spare.sum()}.")
        rows = rows[~spare]
    table = table.loc[rows.index]

    keys = [rows[name] for name in (*SERIES, "day", "time_h", "baseline")]
    for name in _ECG_IDS:
        cells = labels(table, find_column(table, name))
        # An identifier of single rows, or one that only some tests have, would tear an ECG apart.
        if cells.any() and _holds_ecgs_together(rows["measure"], keys, cells):
            keys.append(cells)
    nth = rows.groupby([*keys, rows["measure"]], dropna=False).cumcount()
    ecg = rows.groupby([*keys, nth], dropna=False, sort=False).ngroup()
    first = ~ecg.duplicated()
    values = rows.assign(ecg=ecg).pivot(index="ecg", columns="measure", values="value")
    values = values.loc[ecg[first]].set_axis(rows.index[first])
    if "bpm" in values:
        rate_ms = 60_000 / values.pop("bpm").where(lambda bpm: bpm > 0)
        values["rr_ms"] = values["rr_ms"].fillna(rate_ms) if "rr_ms" in values else rate_ms
    others = table.drop(columns=used).select_dtypes(exclude="datetime")
    others = others.loc[first, others.groupby(ecg).nunique(dropna=False).max() == 1]
    plain = pd.concat([rows.loc[first, [*USUAL, "baseline", "dose_date"]], values], axis=1)
    others = others.drop(columns=[c for name in plain if (c := find_column(others, name))])
    return _like(table, pd.concat([plain, others], axis=1)), notes + more


def sample_table(
    table: pd.DataFrame, names: Mapping[str, str], dosing: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[str]]:
    """A plain table of concentrations, and warnings."""
    kind = labels(table, find_column(table, "DTYPE")).str.upper()
    # A copy is a sample under its time before the next dose, and the others stand in for BLQ.
    table = table[(kind == "") | kind.str.contains("COPY|LOQ|BLQ|ZERO")]
    table = table[labels(table, find_column(table, "PARAMCD")).str.upper() != "DOSE"]
    own = {name: theirs for name, theirs in names.items() if find_column(table, theirs)}
    rows, _, notes = read_places(table, "PC", own, dosing, _flag(table))
    value = _value_column(table, "PC")
    analyte = labels(table, find_column(table, "PCTEST", "PARAM", "PCTESTCD", "PARAMCD"))
    in_name = analyte.str.extract(r"^(.*?) *\(([^()]*/[^()]*|[a-zµμ]M)\)$")
    unit = labels(table, _unit_column(table, "PC"))
    rows = rows.assign(
        concentration=table[value],
        concentration_unit=unit.mask(unit == "", in_name[1].fillna("")),
        analyte=in_name[0].fillna(analyte),
        specimen=labels(table, find_column(table, "PCSPEC", "PARCAT1")),
        **{name: labels(table, find_column(table, name)) for name in ("AVISIT", "VISIT")},
    )
    return _like(table, rows), notes


def _holds_ecgs_together(measure: pd.Series, keys: list[pd.Series], cells: pd.Series) -> bool:
    before, after = (measure.groupby(k, dropna=False).nunique() for k in (keys, [*keys, cells]))
    return bool(after.median() == before.median())


def _like(table: pd.DataFrame, plain: pd.DataFrame) -> pd.DataFrame:
    """Without the columns of place that are empty, and under the table's own title."""
    empty = [n for n in USUAL if n not in ("subject", "time_h") and plain[n].eq("").all()]
    plain = plain.drop(columns=empty).rename_axis(columns=None)
    plain.attrs = dict(table.attrs)
    return plain


def _value_column(table: pd.DataFrame, domain: str) -> str | None:
    return find_column(table, "AVAL", *(domain + end for end in ("STRESN", "STRESC", "ORRES")))


def _unit_column(table: pd.DataFrame, domain: str) -> str | None:
    original = str(_value_column(table, domain)).upper().endswith("ORRES")
    return find_column(table, *([f"{domain}ORRESU"] if original else ["AVALU", f"{domain}STRESU"]))


def _flag(table: pd.DataFrame, *names: str) -> pd.Series:
    flagged = pd.Series(False, table.index)
    for name in names:
        flagged |= labels(table, find_column(table, name)).str.upper() == "Y"
    return flagged


def _one_baseline_type(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """ADaM repeats its rows for each definition of the baseline. A period may have its own."""
    kinds = labels(table, find_column(table, "BASETYPE"))
    names = ("USUBJID", "APERIOD", "TRTA", "AVISIT", "APERDAY", "ADY", "ATPT", "NRRLT", "PARAMCD")
    row = [labels(table, find_column(table, name)) for name in names]
    named = kinds[kinds != ""]
    first = named.groupby(row).transform("first").reindex(table.index)
    again = (kinds != "") & (kinds != first)
    if not again.any():
        return table, []
    table = table[~again]
    return table, [
        f"{title(table)} repeats its rows for several values of BASETYPE. Those of "
        f"{listing(first[again])} were used. For another, keep only its rows."
    ]


def _measures(table: pd.DataFrame) -> pd.Series:
    """Our name for each row's test, or ""."""
    cells = labels(table, find_column(table, "PARAMCD", "EGTESTCD", "PARAM", "EGTEST"))
    codes = cells.map(
        {cell: re.sub(r"\(.*\)|\W|_", "", name_key(cell)).upper() for cell in set(cells)}
    )
    there, chosen = set(codes), dict[str, str]()
    for ending in _ENDINGS:
        for stem, measure in _CODES.items():
            if stem + ending in there:
                chosen.setdefault(measure, stem + ending)
    if "qtcf_ms" not in chosen and not ("qt_ms" in chosen and {"rr_ms", "bpm"} & {*chosen}):
        raise InputError(
            f"{title(table)} has neither QTcF, nor QT with RR or the heart rate. Its tests are: "
            f"{listing(cells)}. Give them the codes QTCF, QT, RR or HR, with or without AG."
        )
    return codes.map({code: measure for measure, code in chosen.items()}).fillna("")


def _in_ms(table: pd.DataFrame, measure: pd.Series) -> pd.Series:
    units = labels(table, _unit_column(table, "EG")).mask(measure == "bpm", "")
    factors = units.map({u: _MS.get(u.lower(), _MS.get(u.lower()[:-1] or "?")) for u in set(units)})
    if len(unknown := units[factors.isna()]):
        raise InputError(
            f"{title(table)}: the unit '{unknown.iloc[0][:40]}' in line {unknown.index[0]} is no "
            "unit of an interval. Give ms or s."
        )
    return numbers(table, str(_value_column(table, "EG"))) * factors.astype(float)


def _without_derived(rows: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The measured rows. Averages stand in only where there are none, and LOCF never does."""
    kind = labels(table, find_column(table, "DTYPE")).str.upper()
    derived = (kind != "") | _flag(table, "EGDRVFL")
    average = derived & kind.isin(["", "AVERAGE", "AVG", "MEAN"])
    series = [rows[name] for name in (*SERIES, "measure")]
    label = labels(table, find_column(table, "ATPT", "EGTPT"))
    when = [*(rows[name] for name in SERIES), rows["day"], rows["time_h"], label]

    def anywhere(marked: pd.Series, keys: list[pd.Series]) -> pd.Series:
        return marked.groupby(keys, dropna=False).transform("any")

    # A flag on one replicate, on one test or on their average makes the whole time a baseline.
    flagged = anywhere(rows["baseline"], when)
    summary = average & _flag(table, "ABLFL", "EGBLFL") & ~anywhere(~derived, when)
    kept = ~derived | (average & ~summary & ~anywhere(~derived, series))
    kept |= summary & ~anywhere(kept & flagged, series)
    time_h = rows["time_h"].mask(flagged & rows["time_h"].isna(), 0.0)
    return rows.assign(baseline=flagged, time_h=time_h)[kept]
