"""Beat-to-beat QT variability."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hmmecg.core.errors import HmmecgWarning, InputError
from hmmecg.prepare.source import open_source
from hmmecg.qtv.doubts import doubts
from hmmecg.qtv.measure import METHODS, measure_beats
from hmmecg.qtv.result import QTVariability, summarise
from hmmecg.qtv.template import checked_marks, make_template

__all__ = ["METHODS", "QTVariability", "qt_variability"]


def qt_variability(
    source: Any,
    fs: float | None = None,
    *,
    method: str = "stretch",
    lead: str | None = None,
    marks: Mapping[str, float] | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    override_fs: float | None = None,
) -> QTVariability:
    """Measure how QT changes from beat to beat, by matching each beat to a template.

    Parameters
    ----------
    source : path, Recording, array, list, Series or DataFrame
        Ideally about five minutes at rest, sampled at 500 Hz or more.
    fs : float, optional
        Sampling rate in Hz, where `source` has none.
    method : {"stretch", "shift", "conventional"}
        Stretch the template's ST-T, slide it, or find where each T wave's slope fades.
    lead : str, optional
        By default the lead whose T wave is largest beside its noise.
    marks : mapping, optional
        Any of the template's ``qrs_onset_ms``, ``qrs_offset_ms`` and ``t_offset_ms``, counted
        from its R peak, in place of the model's.
    start_s, end_s : float, optional
        The stretch of the recording to use. By default all of it.
    override_fs : float, optional
        The true sampling rate, for a source that states a wrong one.

    Returns
    -------
    QTVariability

    Raises
    ------
    InputError
        If there are no heartbeats, or no T wave.

    Warns
    -----
    HmmecgWarning
        With fewer than 100 accepted beats, over a fifth rejected, a rate under 500 Hz, a T wave
        under 8 times its noise or one that runs into the next P, or over 30 minutes of signal.
    """
    if method not in METHODS:
        raise InputError(f"The method is {method!r}. Choose from: {', '.join(METHODS)}.")
    given = checked_marks(marks)
    stream = open_source(source, fs, lead, override_fs=override_fs)
    template = make_template(stream, lead, given, start_s, end_s)
    beats = pd.DataFrame(measure_beats(template.beats, template.marks, method))
    beats["r_peak_s"] += template.start_s
    result = summarise(beats, method, template)
    for doubt in doubts(result, template):
        warnings.warn(doubt, HmmecgWarning, stacklevel=2)
    return result
