"""The page's account of what was done."""

from __future__ import annotations

import math
from html import escape

from hmmecg._version import __version__
from hmmecg.core.provenance import made_by
from hmmecg.study.effect.estimates.by_time import CONCERN_MS
from hmmecg.study.effect.estimates.correction import JTPEAK_EXPONENT
from hmmecg.study.effect.report.content import Report

_COMPARISONS = {
    "crossover": (
        "The same subject's change on placebo at the same time is subtracted, which gives ΔΔ{qtc}. "
        "Its mean over subjects has a two-sided 90% paired t interval."
    ),
    "parallel": (
        "The placebo group's mean change at the same time is subtracted from the treatment "
        "group's, which gives ΔΔ{qtc}. It has a two-sided 90% Welch interval, which does not "
        "assume equal variances. n counts the treatment group."
    ),
}
_ASSAY = (
    "<p>The positive control passes by time if one lower bound is above the limit, so its "
    "intervals are widened for the number of times (Bonferroni). By concentration, the slope's "
    "lower bound must also be above zero.</p>"
)


def correction_text(report: Report) -> str:
    correction = report.found.correction
    powers = correction.powers["exponent"]
    text = {
        "fridericia": "QTcF = QT / RR<sup>1/3</sup>, with RR in seconds (Fridericia).",
        "population": "QTcP = QT / RR<sup>b</sup>, with RR in seconds and one b for all subjects.",
        "individual": "QTcI = QT / RR<sup>b</sup>, with RR in seconds and each subject's own b, "
        f"from {powers.min():.3f} to {powers.max():.3f}. exponents.csv lists them.",
    }[correction.method]
    if math.isfinite(correction.population):
        text += (
            f" Within subjects, the {correction.ecgs['drug_free'].sum()} drug-free ECGs give a "
            f"power of {correction.population:.3f}."
        )
    if correction.lagged:
        text += " RR is that of the minutes before each ECG, weighted for the lag of QT."
    if "jtpeakc_ms" in set(report.found.measures["measure"]):
        text += f" J-Tpeakc = J-Tpeak / RR<sup>{JTPEAK_EXPONENT}</sup>."
    return text


def method_section(report: Report) -> str:
    design, correction = report.found.design, report.found.correction
    source = f"{correction.name} is computed for each ECG."
    if report.origins is not None:
        source = (
            "Each ECG's values are its final ones in the results folder: the reviewer's where "
            "there are any, otherwise the program's."
        )
    elif report.own_qtcf and correction.method == "fridericia" and not correction.lagged:
        source = "Each ECG's QTcF is the table's own, where it has one."
    return f"""<h2>Method</h2>
<ol>
<li>{source}
<li>Replicate ECGs of one subject, treatment, dose, period, day and time are averaged.
<li>The subject's mean {escape(str(design.baseline))} is subtracted, which gives the change from
baseline, Δ{correction.name}.
<li>{_COMPARISONS[design.name].format(qtc=correction.name)}
<li>Missing values are never filled in. A subject is left out only at the times that lack a value.
</ol>
<p>The upper end of a two-sided 90% interval is the one-sided 95% bound that ICH E14 compares with
{CONCERN_MS} ms. In the effect over time each time is analysed alone, with no adjustment for
multiple comparisons, period, sequence or baseline level.</p>
{_ASSAY * (report.found.assay is not None)}"""


def footer(report: Report) -> str:
    measured = ""
    if report.origins is not None:
        makers = (
            f"{count} ECGs by {made_by(method, model_hash, version)}"
            for version, method, model_hash, count in report.origins.to_numpy()
        )
        measured = f"Measured: {escape('; '.join(makers))}. "
    made = f"Made by hmmecg {__version__}. For research; not a medical device."
    return f"<footer>{measured}{made}</footer>"
