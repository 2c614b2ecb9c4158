"""What `qt_variability` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hmmecg.qtv import indices
from hmmecg.qtv.template import Template, marks_in_ms

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class QTVariability:
    """Each beat's QT, and figures over the accepted beats. They are NaN if too few are accepted.

    Attributes
    ----------
    beats : DataFrame
        One row per beat: ``r_peak_s``, ``rr_ms`` (the interval before it), ``qt_ms`` (NaN if
        rejected), ``rejected`` and its ``reason``, which is one of:

        - ``ectopic``: premature, or with another QRS than most.
        - ``next_to_ectopic``: just before or after such a beat.
        - ``next_to_pause``: begins or ends a pause, in which a beat may have been missed.
        - ``gap``, ``cut_off``: touches missing or flat signal, or an end of the recording.
        - ``noisy``: far more noise in its ST-T than the others have.
        - ``no_match``: no T wave like the template's, at a third to three times its size.
        - ``no_t_end``: a slope that never fades ("conventional" only).
    sd_qt_ms : float
        Standard deviation of QT, with no trend removed.
    stv_qt_ms : float
        Short-term variability: the mean absolute change of QT between adjacent beats, over √2.
    qtvi : float
        log10 of (QT variance / mean QT²) over (heart-rate variance / mean heart rate²). NaN
        where the SD of RR is under 1 ms or half a sample.
    mean_qt_ms, mean_rr_ms, sd_rr_ms : float
        The means, and the SD of RR.
    n_beats, n_accepted : int
        Beats found, and beats used.
    method, lead : str
        How QT was measured, and where.
    fs : float
        The recording's sampling rate in Hz.
    marks : dict
        The template's ``qrs_onset_ms``, ``qrs_offset_ms`` and ``t_offset_ms``, from its R peak.
    """

    beats: pd.DataFrame = field(repr=False)
    sd_qt_ms: float
    stv_qt_ms: float
    qtvi: float
    mean_qt_ms: float
    mean_rr_ms: float
    sd_rr_ms: float
    n_beats: int
    n_accepted: int
    method: str
    lead: str
    fs: float
    marks: dict[str, float]
    _template: Template = field(repr=False)

    def plot(self) -> Figure:
        """The QT and RR series, and the beats overlaid on their template."""
        from hmmecg.qtv.plot import plot_variability

        figures = {
            "SD of QT {:.2f} ms": self.sd_qt_ms,
            "STV {:.2f} ms": self.stv_qt_ms,
            "QTVI {:.2f}": self.qtvi,
        }
        title = f"Lead {self.lead}, {self.method}: {self.n_accepted} of {self.n_beats} beats"
        title += "".join(f", {text.format(x)}" for text, x in figures.items() if math.isfinite(x))
        template = self._template
        return plot_variability(self.beats, template.beats, template.marks, title, template.unit)


def summarise(beats: pd.DataFrame, method: str, template: Template) -> QTVariability:
    accepted = beats[~beats["rejected"]]
    qt_ms, rr_ms, fs = beats["qt_ms"].to_numpy(), beats["rr_ms"].to_numpy(), template.beats.fs
    return QTVariability(
        beats,
        sd_qt_ms=indices.standard_deviation(qt_ms),
        stv_qt_ms=indices.short_term_variability(qt_ms),
        qtvi=indices.variability_index(qt_ms, rr_ms, fs),
        mean_qt_ms=float(accepted["qt_ms"].mean()),
        mean_rr_ms=float(accepted["rr_ms"].mean()),
        sd_rr_ms=indices.standard_deviation(accepted["rr_ms"].to_numpy()),
        n_beats=len(beats),
        n_accepted=len(accepted),
        method=method,
        lead=template.lead,
        fs=fs,
        marks=marks_in_ms(template.marks),
        _template=template,
    )
