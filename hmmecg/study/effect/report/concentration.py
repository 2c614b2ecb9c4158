"""The page's section on concentration: each drug's model, and the checks on it."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape

import pandas as pd

from hmmecg.study.effect.estimates import line_checks
from hmmecg.study.effect.estimates.concentration import DrugModel
from hmmecg.study.effect.report import html
from hmmecg.study.effect.report.content import Report, as_text, significant

_TERMS = {
    "treatment": "Treatment (ms)",
    "slope": "Slope (ms per {unit})",
    "baseline": "Centred baseline (ms per ms)",
    "sd_intercept": "SD of subjects' intercepts (ms)",
    "sd_slope": "SD of subjects' slopes",
    "correlation": "Their correlation",
    "sd_residual": "Residual SD (ms)",
}
_SHAPES = {"linear": "Linear", "emax": "Emax", "log-linear": "Log-linear"}


def concentration_section(report: Report, pictures: Mapping[str, bytes]) -> str:
    exposure, qtc = report.found.exposure, report.found.correction.name
    if exposure is None:
        return ""
    fits = html.figure(
        pictures.get("concentration.png"),
        "Each drug's models over the observed deciles. Those are of the observed changes, less the "
        "line's terms for time and baseline.",
    )
    loops = html.figure(
        pictures.get("hysteresis.png"),
        "The mean effect against the mean concentration, in order of time. A path that loops "
        "anticlockwise shows a delay.",
    )
    residuals = html.figure(
        pictures.get("residuals.png"),
        "The line's standardised residuals. They should lie level around zero, and along the "
        "diagonal of the QQ plot.",
    )
    return f"""<h2>Concentration and {qtc}</h2>
<p>Each drug, at all its doses, is fitted with placebo in one linear mixed model by REML: the change
in {qtc} after dosing, on treatment, concentration, time as a factor and centred baseline (Garnett
and others, 2018). ΔΔ{qtc} is treatment plus slope times concentration. Cmax is the geometric mean
of the subjects' peaks. Intervals are two-sided at 90%, with Satterthwaite's degrees of freedom.
parameters.csv also has the terms for time.</p>
<p>An effect is curved if a term for the squared concentration has p &lt; {line_checks.LEVEL}, or a
curve's AIC is over {line_checks.BETTER_AIC} below the line's.
It is delayed if a term for the concentration's rate of rise has a one-sided
p &lt; {line_checks.LEVEL} and amounts to {line_checks.MIN_DELAY_H} h or more. A bound below the
limit gives the verdict "unknown" with a delay, with a bend that no curve fits, beyond the
concentrations seen, and where the effect at some time lies plainly above it.
For these tests and the AICs each period has its own random terms.</p>
{fits}
{"".join(_drug(report, model, qtc) for model in exposure.models)}
{loops}
{residuals}"""


def _drug(report: Report, model: DrugModel, qtc: str) -> str:
    unit, about = model.unit or "unit", as_text(model.predictions()).iloc[0]
    terms = model.line.parameters().query("term != 'time'")
    names = terms["term"].map(lambda term: _TERMS[term].format(unit=unit))
    estimates = html.with_interval(terms, ("estimate", "low", "high"), significant)
    parameters = html.table(
        terms.assign(term=names, estimate=estimates),
        {"term": "Term", "estimate": "Estimate (90% interval)", "se": "SE", "df": "df", "p": "p"},
    )
    shapes = report.by_drug(model.shapes())
    best = pd.Series(" (best)", shapes.index).where(shapes["best"], "")
    compared = html.table(
        shapes.assign(shape=shapes["shape"].map(_SHAPES) + best, shown=html.with_interval(shapes)),
        {
            "treatment": "Treatment",
            "cmax": f"At ({unit})",
            "shape": "Model",
            "aic": "AIC",
            "bend": "EC50 or bend",
            "shown": f"ΔΔ{qtc}, ms (90% interval)",
        },
        grouped=True,
    )
    text = (
        f"{model.analyte or 'The concentration'} in {model.unit or 'a unit that is not named'}: "
        f"{about['n_subjects']} subjects, {about['n_rows']} rows with placebo's, and "
        f"{model.n_lost} left out for want of a concentration. The subjects' own terms: "
        f"{about['model']}. Curved: {about['curved']} (p {about['curvature_p']}). Delayed: "
        f"{about['delayed']} ({about['delay_h']} h, p {about['delay_p']})."
    )
    return f"<h3>{escape(model.drug)}</h3>\n<p>{escape(text)}</p>\n{parameters}\n{compared}\n"
