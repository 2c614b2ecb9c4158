"""A trial's result as one HTML page that needs no other file."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from html import escape

import pandas as pd

from hmmecg._version import __version__
from hmmecg.core.provenance import made_by
from hmmecg.study.effect import stats
from hmmecg.study.effect.findings import Findings
from hmmecg.study.source_table import listing

HEADINGS = {
    "treatment": "Treatment",
    "day": "Day",
    "time_h": "Time (h)",
    "measure": "Measure",
    "effect": "ΔΔ",
    "low": "90% low",
    "high": "90% high",
    "slope": "Slope (ms per unit)",
    "cmax": "Cmax",
    "df": "Degrees of freedom",
    "n_rows": "Rows",
    "n_without_concentration": "Rows left out",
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
MODEL_COLUMNS = ["treatment", "slope", "cmax", "ddqtcf_ms", "low_ms", "high_ms", "df"]
_FORMATS = {"time_h": "{:g}", "slope": "{:.5g}", "cmax": "{:.6g}", "df": "{:.1f}"}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 56rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin: 2rem 0 .5rem; font-size: 1.2rem; break-after: avoid; }
img { max-width: 100%; margin-top: 1rem; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e4e7eb; }
th { border-color: #7b8794; vertical-align: bottom; }
th:first-child, td:first-child { text-align: left; padding-left: 0; white-space: nowrap; }
.note { border-left: 4px solid #e69f00; background: #fdf6e7; padding: .4rem .8rem; }
footer { margin-top: 2rem; color: #52606d; font-size: .85rem; }
"""


def overview(found: Findings) -> str:
    """What was analysed, in a few sentences."""
    # In parallel groups, the same name in two groups is two people.
    person = ["subject"] if found.design == "crossover" else ["subject", "treatment"]
    total = found.counts.sum()
    text = (
        f"{found.design.capitalize()} design: {len(found.changes[person].drop_duplicates())} "
        f"subjects, {total['ecgs']} ECGs, {total['without_qtcf']} of them without a QTcF. "
        f"Compared with {found.placebo}, from a baseline {found.baseline}."
    )
    return text if found.origins is None else f"{text} {awaiting(found.counts)}"


def awaiting(counts: pd.DataFrame) -> str:
    """How many ECGs await review. Doubtful ECGs gather on the drug, so it is said by treatment."""
    each = ", ".join(f"{row.Index} {row.waiting} of {row.ecgs}" for row in counts.itertuples())
    return f"{counts['waiting'].sum()} of {counts['ecgs'].sum()} ECGs still await review ({each})."


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Cells as people read them, with a dash for what is missing."""
    shown = table.astype(str)
    for column in table.select_dtypes(float):
        form = _FORMATS.get(column, "{:z.2f}")
        shown[column] = table[column].map(form.format).where(table[column].notna(), "-")
    return shown


def report_html(found: Findings, pictures: Mapping[str, bytes]) -> str:
    """`pictures` are the plots as PNG, by their files' names."""
    missing = found.missing
    gaps = missing[(missing["ecgs_without_qtcf"] > 0) | (missing["n"] < missing["subjects"])]
    notes = "\n".join(f'<p class="note">{escape(note)}</p>' for note in found.notes)
    source = (
        "QTcF = QT / RR<sup>1/3</sup>, with RR in seconds (Fridericia), is computed for each ECG."
    )
    measured = ""
    if found.origins is not None:
        source = (
            "Each ECG's QTcF (Fridericia) is its final value in the results folder: the "
            "reviewer's where there is one, otherwise the program's."
        )
        makers = (
            f"{count} ECGs by {made_by(method, model_hash, version)}"
            for version, method, model_hash, count in found.origins.to_numpy()
        )
        measured = f"Measured: {escape('; '.join(makers))}. "
    furthest = found.furthest.assign(measure=found.furthest["measure"].map(stats.OTHER_MEASURES))
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Drug effect on QTcF</title>
<style>{_STYLE}</style>
<h1>Drug effect on QTcF</h1>
<p>{escape(overview(found))}</p>
{notes}
<h2>Largest effect</h2>
{_table(found.peaks)}
<h2>Effect over time</h2>
{_picture(pictures, "effects.png", "The effect on QTcF over time. The last table has the values.")}
{_concentration(found, pictures)}
<h2>Heart rate and other measures</h2>
<p>The same change from baseline, corrected for placebo. The table has the time after dosing at
which it is furthest from zero, and measures.csv has every time.</p>
{_table(furthest)}
{_picture(pictures, "measures.png", "The effect on each other measure over time.")}
<h2>ICH E14 outliers</h2>
<p>Subjects whose mean QTcF, or its change from baseline, is over the limit in ms at any time after
dosing. A subject over a higher limit is also counted under the lower ones.</p>
{_table(found.outliers)}
<h2>Method</h2>
<ol>
<li>{source}
<li>Replicate ECGs of one subject, period, day and time are averaged.
<li>The subject's mean {escape(str(found.baseline))} is subtracted, which gives the change from
baseline. A subject who had a treatment twice counts once, with the mean of the two changes.
<li>{_COMPARISONS[found.design]}
<li>Missing values are never filled in. A subject is left out only at the times that lack a value.
</ol>
<p>The upper end of a two-sided 90% interval is the one-sided 95% bound that ICH E14 compares with
{stats.CONCERN_MS} ms. In the effect over time each time is analysed alone, with no adjustment for
multiple comparisons, period, sequence or baseline level.</p>
<h2>Missing values</h2>
{_table(gaps) if len(gaps) else "<p>No value is missing at any time in the table.</p>"}
<h2>Effect at every time</h2>
{_table(found.effects)}
<footer>{measured}Made by hmmecg {__version__}. For research; not a medical device.</footer>
</html>
"""


def _concentration(found: Findings, pictures: Mapping[str, bytes]) -> str:
    if found.exposure is None:
        return ""
    table = found.exposure.table
    models = "; ".join(
        f"{model} for {listing(rows['treatment'])}" for model, rows in table.groupby("model")
    )
    return f"""<h2>Concentration and QTcF</h2>
{_table(table[[*MODEL_COLUMNS, "n_rows", "n_without_concentration"]])}
<p>Each drug is fitted with placebo, whose concentration is zero, in a linear mixed model by REML:
the change in QTcF after dosing, on treatment, concentration, time as a factor and centred baseline.
The subjects' own terms: {escape(models)}. ΔΔQTcF is treatment plus slope times Cmax, the geometric
mean of the subjects' peaks. Its two-sided 90% interval has Satterthwaite's degrees of freedom. Rows
with no concentration are left out.</p>
{_picture(pictures, "concentration.png", "Each drug's fitted line over the observed deciles.")}
<p>The deciles are of the observed changes, less the model's terms for time and baseline. If they
bend away from the line, a linear model does not suit the drug.</p>
{_picture(pictures, "hysteresis.png", "The mean effect against the mean concentration, in order.")}
<p>The model takes the effect to follow the concentration at once. A path that loops
anticlockwise shows a delay (hysteresis), and the model's estimate may then be too low.</p>"""


def _picture(pictures: Mapping[str, bytes], name: str, alt: str) -> str:
    if name not in pictures:
        return ""
    data = base64.b64encode(pictures[name]).decode()
    return f'<img alt="{alt}" src="data:image/png;base64,{data}">'


def _table(table: pd.DataFrame) -> str:
    cells = as_text(table).rename(columns=HEADINGS)
    return f"<div>{cells.to_html(index=False, border=0, escape=True)}</div>"
