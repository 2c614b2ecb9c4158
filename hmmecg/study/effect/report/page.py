"""A trial's result as one HTML page."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape

import pandas as pd

from hmmecg.study.effect.estimates import by_time, outliers
from hmmecg.study.effect.estimates.assay import SENSITIVE_MS
from hmmecg.study.effect.estimates.by_time import CONCERN_MS
from hmmecg.study.effect.report import html
from hmmecg.study.effect.report.concentration import concentration_section
from hmmecg.study.effect.report.content import Report, when
from hmmecg.study.effect.report.method import correction_text, footer, method_section

_PLACE = {"treatment": "Treatment", "day": "Day", "time_h": "Time (h)"}
_CRITERIA = {
    "pr_over_200": "PR > 200 ms",
    "qrs_over_120": "QRS > 120 ms",
    "rate_under_50": "Rate < 50 bpm",
    "rate_over_100": "Rate > 100 bpm",
}
_MISSING = {
    **_PLACE,
    "ecgs": "ECGs",
    "ecgs_without_qtcf": "ECGs without QTc",
    "subjects": "Subjects",
    "without_qtcf": "without QTc",
    "without_baseline": "without baseline",
    "without_placebo": "without placebo",
    "n": "n",
}


def report_html(report: Report, pictures: Mapping[str, bytes], key: Mapping[str, str]) -> str:
    """`pictures` are the plots as PNG, by their files' names. `key` has the names that they could
    not show, by what stands for them.
    """
    qtc = report.found.correction.name
    notes = [*report.notes]
    if key:
        names = "; ".join(f"{stand_in} is {name}" for stand_in, name in key.items())
        notes.append(f"No font here could draw some names, so in the plots {names}.")
    parts = [
        f"<p>{escape(report.overview())}</p>",
        _verdicts(report, qtc),
        "<h2>Warnings</h2>" * bool(notes),
        *(f'<p class="note">{escape(note)}</p>' for note in notes),
        _arms(report, qtc),
        "<h2>Effect over time</h2>",
        html.figure(
            pictures["effects.png"], f"The effect on {qtc}. The last table has the values."
        ),
        _extremes(report, qtc),
        html.figure(pictures.get("measures.png"), "The effect on each other measure over time."),
        concentration_section(report, pictures),
        f"<h2>Correction for heart rate</h2>\n<p>{correction_text(report)}</p>",
        html.figure(
            pictures.get("correction.png"),
            "QT and its corrections against RR. The line is the slope within subjects off the "
            "drug, which a good correction leaves level.",
        ),
        _outliers(report, qtc),
        method_section(report),
        _missing(report),
        _every_time(report, qtc),
        footer(report),
    ]
    return html.page(f"Drug effect on {qtc}", "\n".join(filter(None, parts)))


def _verdicts(report: Report, qtc: str) -> str:
    effect, peaks = f"ΔΔ{qtc}, ms (90% interval)", report.peaks()
    headings = {
        **_PLACE,
        "time_h": "Largest at (h)",
        "n": "n",
        "shown": effect,
        "bound_ms": "Highest upper bound",
        "verdict": f"Every upper bound below {CONCERN_MS} ms",
    }
    parts = ["<h2>Verdict</h2>", "<h3>By time</h3>", _with_effect(peaks, headings)]
    if (predictions := report.predictions()) is not None:
        headings = {
            "treatment": "Treatment",
            "level": "At Cmax",
            "shown": effect,
            "curved": "Curved",
            "delayed": "Delayed",
            "bound_ms": "Widened bound",
            "verdict": f"Below {CONCERN_MS} ms",
        }
        parts += [
            "<h3>By concentration</h3>",
            _with_effect(predictions, headings),
            "<p>The widened bound also allows for the error of Cmax, for each period's own level "
            "in a crossover of several doses, and for the best curve if the effect is curved.</p>",
        ]
    if (assay := report.assay()) is not None:
        headings = {
            "treatment": "Positive control",
            "by": "By",
            "how": "At",
            "shown": f"ΔΔ{qtc}, ms (interval)",
            "confidence": "Confidence",
            "sensitive": f"Lower bound above {SENSITIVE_MS} ms",
        }
        parts += ["<h3>Assay sensitivity</h3>", _with_effect(assay, headings)]
    return "\n".join(parts)


def _with_effect(rows: pd.DataFrame, headings: Mapping[str, str]) -> str:
    return html.table(rows.assign(shown=html.with_interval(rows)), headings)


def _arms(report: Report, qtc: str) -> str:
    headings = {
        "treatment": "Treatment",
        "subjects": "Subjects",
        "ecgs": "ECGs",
        "baseline_ms": f"Baseline {qtc}, mean (ms)",
        "baseline_sd_ms": "SD (ms)",
        "baseline_bpm": "Baseline heart rate, mean (bpm)",
    }
    return "<h2>Arms</h2>\n" + html.table(report.found.design.labelled(report.found.arms), headings)


def _extremes(report: Report, qtc: str) -> str:
    found = report.found
    measures = pd.concat([found.effects.assign(measure="qtc"), found.measures], ignore_index=True)
    highest, lowest = map(found.design.labelled, by_time.extremes(measures))
    rows = highest.assign(
        measure=highest["measure"].map({"qtc": f"{qtc} (ms)", **by_time.OTHER_MEASURES})
    )
    for name, side, sign in (("up", highest, 1), ("down", lowest, -1)):
        moved = sign * side["effect"] > 0
        rows[name] = pd.Series(html.with_interval(side), dtype=object).where(moved, "none")
        rows[f"{name}_at"] = pd.Series(
            [when(row) for _, row in side.iterrows()], dtype=object
        ).where(moved, "")
    order = rows["treatment"].map({label: k for k, label in found.design.arms["label"].items()})
    headings = {
        "treatment": "Treatment", "measure": "Measure", "up": "Largest increase", "up_at": "at",
        "down": "Largest decrease", "down_at": "at",
    }  # fmt: skip
    return f"""<h3>Largest increase and decrease</h3>
<p>Each measure's change from baseline, corrected for placebo, with its 90% interval. measures.csv
has every time.</p>
{html.table(rows.loc[order.sort_values(kind="stable").index], headings, grouped=True)}"""


def _outliers(report: Report, qtc: str) -> str:
    found = report.found
    headings = {
        "treatment": "Treatment",
        "n": "n",
        **{f"qtcf_over_{limit}": f"{qtc} > {limit}" for limit in outliers.QTCF_LIMITS_MS},
        "n_with_baseline": "n with baseline",
        **{f"change_over_{limit}": f"Change > {limit}" for limit in outliers.CHANGE_LIMITS_MS},
    }
    text = f"""<h2>Outliers</h2>
<p>Subjects whose mean {qtc}, or its change from baseline, is over an ICH E14 limit in ms at any
time after dosing. A subject over a higher limit is also counted under the lower ones.</p>
{html.table(found.design.labelled(found.outliers), headings)}"""
    if found.other_outliers.empty:
        return text
    others = found.other_outliers
    cells = others.assign(cell=others["outliers"].astype(str) + " of " + others["n"].astype(str))
    wide = cells.pivot(index="arm", columns="criterion", values="cell").reset_index()
    return f"""{text}
<p>Subjects beyond each of these limits, with a change of over {outliers.OTHER_CHANGE:.0%} from
their baseline in the same direction.</p>
{html.table(found.design.labelled(wide), {"treatment": "Treatment", **_CRITERIA})}"""


def _missing(report: Report) -> str:
    missing = report.found.design.labelled(report.found.missing)
    gaps = missing[(missing["ecgs_without_qtcf"] > 0) | (missing["n"] < missing["subjects"])]
    none = "<p>No value is missing at any time in the table.</p>"
    return "<h2>Missing values</h2>\n" + (
        html.table(gaps, _MISSING, grouped=True) if len(gaps) else none
    )


def _every_time(report: Report, qtc: str) -> str:
    found = report.found
    effects = found.effects[by_time.POINT].assign(
        n_effect=found.effects["n"].astype(str), shown=html.with_interval(found.effects)
    )
    changes = html.with_interval(found.means, ("change", "low", "high"))
    rows = found.means.assign(change=changes).merge(effects, how="left")
    headings = {
        **_PLACE,
        "n": "n",
        "mean": f"{qtc}, mean",
        "sd": "SD",
        "change": f"Δ{qtc} (90% interval)",
        "n_effect": "n",
        "shown": f"ΔΔ{qtc} (90% interval)",
    }
    return "<h2>Each arm at every time, in ms</h2>\n" + html.table(
        found.design.labelled(rows), headings, grouped=True
    )
