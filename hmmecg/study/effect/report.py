"""A trial's result as one HTML page that needs no other file."""

from __future__ import annotations

import base64
from html import escape

import pandas as pd

from hmmecg._version import __version__
from hmmecg.study.effect import stats
from hmmecg.study.effect.findings import Findings

HEADINGS = {
    "treatment": "Treatment",
    "time_h": "Time (h)",
    "ddqtcf_ms": "ΔΔQTcF (ms)",
    "low_ms": "90% low",
    "high_ms": "90% high",
    "bound_ms": "Highest upper bound",
    "verdict": f"Every upper bound below {stats.CONCERN_MS} ms",
    **{f"qtcf_over_{limit}": f"QTcF > {limit}" for limit in stats.QTCF_LIMITS_MS},
    "n_with_baseline": "n with baseline",
    **{f"change_over_{limit}": f"Change > {limit}" for limit in stats.CHANGE_LIMITS_MS},
    "ecgs": "ECGs",
    "ecgs_without_qtcf": "ECGs without QTcF",
    "subjects": "Subjects",
    "without_qtcf": "without QTcF",
    "without_baseline": "without baseline",
    "without_placebo": "without placebo",
}
_COMPARISONS = {
    "crossover": (
        "The same subject's change on placebo at the same time is subtracted, which gives ΔΔQTcF. "
        "Its mean over subjects has a two-sided 90% paired t interval."
    ),
    "parallel": (
        "The placebo group's mean change at the same time is subtracted from the treatment "
        "group's, which gives ΔΔQTcF. It has a two-sided 90% Welch interval, which does not assume "
        "equal variances. n counts the treatment group; missing.csv also has the placebo group's."
    ),
}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 56rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin: 2rem 0 .5rem; font-size: 1.2rem; break-after: avoid; }
img { max-width: 100%; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e4e7eb; }
th { border-color: #7b8794; vertical-align: bottom; }
th:first-child, td:first-child { text-align: left; padding-left: 0; white-space: nowrap; }
.note { border-left: 4px solid #e69f00; background: #fdf6e7; padding: .4rem .8rem; }
footer { margin-top: 2rem; color: #52606d; font-size: .85rem; }
"""


def peaks(result: Findings) -> pd.DataFrame:
    """Each treatment's largest mean effect after baseline, and how it stands to the 10 ms line."""
    after = result.effects[result.effects["time_h"] > result.baseline_time]
    rows = []
    for _, times in after.groupby("treatment"):
        bound_ms = times["high_ms"].max()
        verdict = "unknown" if times["high_ms"].isna().any() else "yes"
        verdict = "no" if bound_ms >= stats.CONCERN_MS else verdict
        peak = times.sort_values("ddqtcf_ms", ascending=False).iloc[0]
        rows.append({**peak, "bound_ms": bound_ms, "verdict": verdict})
    return pd.DataFrame(rows, columns=[*stats.EFFECT_COLUMNS, "bound_ms", "verdict"])


def overview(result: Findings) -> str:
    """What was analysed, in a few sentences."""
    n_ecgs = result.missing["ecgs"].sum()
    # In parallel groups, the same name in two groups is two people.
    person = ["subject"] if result.design == "crossover" else ["subject", "treatment"]
    text = (
        f"{result.design.capitalize()} design: {len(result.changes[person].drop_duplicates())} "
        f"subjects, {n_ecgs} ECGs, {result.missing['ecgs_without_qtcf'].sum()} of them without a "
        f"QTcF. Compared with {result.placebo}, from a baseline at {result.baseline_time:g} h."
    )
    if result.n_awaiting_review is not None:
        text += f" {result.n_awaiting_review} of {n_ecgs} ECGs still await review."
    return text


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Cells as people read them, with a dash for what is missing."""
    shown = table.astype(str)
    for column in table.select_dtypes(float):
        form = "{:g}" if column == "time_h" else "{:z.2f}"
        shown[column] = table[column].map(form.format).where(table[column].notna(), "-")
    return shown


def report_html(result: Findings, plot_png: bytes) -> str:
    missing = result.missing
    gaps = missing[(missing["ecgs_without_qtcf"] > 0) | (missing["n"] < missing["subjects"])]
    notes = "\n".join(f'<p class="note">{escape(note)}</p>' for note in result.notes)
    source = (
        "QTcF = QT / RR<sup>1/3</sup>, with RR in seconds (Fridericia), is computed for each ECG."
        if result.n_awaiting_review is None
        else "Each ECG's QTcF (Fridericia) is its final value in the results folder: the "
        "reviewer's where there is one, otherwise the program's."
    )
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Drug effect on QTcF</title>
<style>{_STYLE}</style>
<h1>Drug effect on QTcF</h1>
<p>{escape(overview(result))}</p>
{notes}
<h2>Largest effect</h2>
{_table(peaks(result))}
<h2>Effect over time</h2>
<img alt="Each treatment's effect on QTcF over time. The last table has the values."
     src="data:image/png;base64,{base64.b64encode(plot_png).decode()}">
<h2>ICH E14 outliers</h2>
<p>Subjects whose mean QTcF, or its change from baseline, is over the limit in ms at any time after
baseline. A subject over a higher limit is also counted under the lower ones.</p>
{_table(result.outliers)}
<h2>Method</h2>
<ol>
<li>{source}
<li>Replicate ECGs of one subject, period and time are averaged.
<li>That period's mean at {result.baseline_time:g} h is subtracted, which gives the change from
baseline. A subject who had a treatment twice counts once, with the mean of the two changes.
<li>{_COMPARISONS[result.design]}
<li>Missing values are never filled in. A subject is left out only at the times that lack a value.
</ol>
<p>The upper end of a two-sided 90% interval is the one-sided 95% bound that ICH E14 compares with
{stats.CONCERN_MS} ms. Each time is analysed alone, with no adjustment for multiple comparisons,
period, sequence or baseline level.</p>
<h2>Missing values</h2>
{_table(gaps) if len(gaps) else "<p>No value is missing at any time in the table.</p>"}
<h2>Effect at every time</h2>
{_table(result.effects)}
<footer>Made by hmmecg {__version__}. For research; not a medical device.</footer>
</html>
"""


def _table(table: pd.DataFrame) -> str:
    cells = as_text(table).rename(columns=HEADINGS)
    return f"<div>{cells.to_html(index=False, border=0, escape=True)}</div>"
