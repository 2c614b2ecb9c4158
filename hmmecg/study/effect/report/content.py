"""A result's main tables as people read them, for the page and for the terminal."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from hmmecg.study.effect.estimates import by_time
from hmmecg.study.effect.findings import Findings
from hmmecg.study.effect.report.notes import awaiting


@dataclass(frozen=True)
class Report:
    """`counts` has each treatment's `ecgs`, and those `without_qtcf` and `waiting` for review.

    `origins` has the `count` of ECGs by each version, method and model, and is None without a
    results folder. `own_qtcf`: the table's QTcF was used as it stands.
    """

    found: Findings
    counts: pd.DataFrame
    origins: pd.DataFrame | None
    own_qtcf: bool
    notes: tuple[str, ...]

    def overview(self) -> str:
        """What was analysed, in a few sentences."""
        design, total = self.found.design, self.counts.sum()
        people = len(self.found.points.drop_duplicates(design.person))
        text = (
            f"{design.name.capitalize()} design: {people} subjects, {total['ecgs']} ECGs, "
            f"{total['without_qtcf']} of them without a QTcF. "
            f"Compared with {design.placebo}, from a baseline {design.baseline}."
        )
        return text if self.origins is None else f"{text} {awaiting(self.counts)}"

    def peaks(self) -> pd.DataFrame:
        return self.found.design.labelled(by_time.peaks(self.found.effects))

    def predictions(self) -> pd.DataFrame | None:
        """With a `level` that has its unit, and that says if it was asked for."""
        if self.found.exposure is None:
            return None
        table = self.by_drug(self.found.exposure.predictions)
        levels = table["cmax"].map(significant) + " " + table["unit"]
        return table.assign(
            level=levels.str.strip() + table["at"].map({"cmax": "", "given": " (given)"})
        )

    def by_drug(self, table: pd.DataFrame) -> pd.DataFrame:
        table = self.found.design.labelled(table)
        return table.assign(treatment=table["treatment"].fillna(table["drug"]))

    def assay(self) -> pd.DataFrame | None:
        """With `how` each row was tested."""
        if self.found.assay is None:
            return None
        table = self.found.design.labelled(self.found.assay)
        how = [
            f"{when(row)}, of {row['n_times']}" if row["by"] == "time" else "Cmax"
            for _, row in table.iterrows()
        ]
        percent = table["confidence"].map(lambda share: f"{100 * share:.4g}%")
        return table.assign(how=how, confidence=percent)


def when(row: pd.Series) -> str:
    day = row.get("day")
    day = "" if pd.isna(day) else f"{day}, " if isinstance(day, str) else f"day {day:g}, "
    return "-" if pd.isna(row["time_h"]) else f"{day}{row['time_h']:g} h"


def significant(value: float, digits: int = 4) -> str:
    """Without an exponent, unless it is tiny."""
    return f"{float(f'{value:.{digits}g}'):z.12g}"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Cells as people read them, with a dash for what is missing."""
    shown = table.astype(object)
    for column, cells in table.items():
        if pd.api.types.is_bool_dtype(cells):
            shown[column] = cells.map({True: "yes", False: "no"})
        elif pd.api.types.is_float_dtype(cells):
            shown[column] = cells.map(_FORMATS.get(str(column), "{:z.2f}".format))
    return shown.where(table.notna(), "-").astype(str)


_FORMATS = {
    **dict.fromkeys(("time_h", "day"), "{:g}".format),
    **dict.fromkeys(("slope", "cmax", "bend", "estimate", "se"), significant),
    **dict.fromkeys(
        ("df", "aic", "baseline_ms", "baseline_sd_ms", "baseline_bpm"), "{:.1f}".format
    ),
    **dict.fromkeys(
        ("p", "curvature_p", "delay_p"), lambda p: "<0.001" if p < 1e-3 else f"{p:.3f}"
    ),
}
