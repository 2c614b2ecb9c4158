"""`analyze`: from the user's source and options to an `Analysis`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from hmmecg.analysis.methods import choose
from hmmecg.analysis.result import Analysis
from hmmecg.model.model import Model
from hmmecg.prepare.source import open_source


def analyze(
    source: Any,
    fs: float | None = None,
    *,
    method: str | None = None,
    leads: str | Iterable[str] | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    min_confidence: float | None = None,
    min_beat_confidence: float | None = None,
    min_ecg_confidence: float | None = None,
    progress: bool = False,
    override_fs: float | None = None,
    by_lead: bool = False,
) -> Analysis:
    """Find every heartbeat, measure its intervals, and say whether to trust its QT.

    Parameters
    ----------
    source : path, Recording, array, list, Series, DataFrame, MNE Raw or wfdb.Record
        Samples may be in any unit, with leads in columns or in rows. NaN marks a gap.
    fs : float, optional
        Sampling rate, from 100 to 10,000 Hz. Needed where the source has none.
    method : {"hybrid", "hughes", "martinez", "christov"}, optional
        By default that of `model`, or else "hybrid". "hughes" suits ordinary ECGs, but can end
        a drug-altered T wave too early without a flag.
    leads : str or sequence of str, optional
        The leads to use, in any case. By default all.
    model : Model or path, optional
        A model from `train`, in place of the shipped one.
    min_confidence : float, optional
        Sets whichever of the next two is not given.
    min_beat_confidence, min_ecg_confidence : float, optional
        A beat with less confidence is flagged ``uncertain``, and an ECG with less is sent to
        review. By default the model's own, which depend on the number of leads.
    progress : bool
        Show the progress of a long recording on standard error.
    override_fs : float, optional
        The true sampling rate, for a source that states a wrong one.
    by_lead : bool
        Measure each lead alone in the same pass. This changes no result, but halves the time if
        you will ask for ``by_lead`` or ``across_leads``.

    Raises
    ------
    HmmecgError
        If the source or an option cannot be used. A signal without heartbeats is no error: it
        gives an empty table, and the reason in ``summary.reasons``.
    """
    chosen = choose(method, model, min_confidence, min_beat_confidence, min_ecg_confidence)
    leads = list(leads) if isinstance(leads, Iterator) else leads  # they may be needed again
    opener = partial(open_source, fs=fs, leads=leads, override_fs=override_fs)
    is_file = isinstance(source, str | os.PathLike)
    reopen = partial(opener, Path(source).expanduser().absolute()) if is_file else None
    return Analysis(opener(source), chosen, progress, by_lead, reopen)
