"""`analyze`, and the result that it gives."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hmmecg.analysis.answers import answer
from hmmecg.analysis.beat_table import beat_table
from hmmecg.analysis.judging import measure
from hmmecg.analysis.methods import Choice, choose
from hmmecg.analysis.source import open_source
from hmmecg.core.arrays import Columns
from hmmecg.core.provenance import made_by
from hmmecg.core.recording import Stream
from hmmecg.measures.across_leads import AcrossLeads, compare_leads

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hmmecg.hmm.model import Model


class Analysis:
    """The beats of one recording and the answer for the whole, as `analyze` returns them.

    Attributes
    ----------
    beats : DataFrame
        One row per heartbeat, from all the leads together. NaN where a wave is absent or cut off,
        or where the method has no such measure.
    summary : Summary
    median_beat : MedianBeat or None
        The beat that the summary describes; None without beats. For a long recording it is the
        median of its usable windows' median beats.
    method : str
    model_hash : str or None
        Identifies the model. None for the classical methods.
    leads : tuple of str
    fs, duration_s : float
    """

    def __init__(
        self, stream: Stream, choice: Choice, progress: bool = False, by_lead: bool = False
    ) -> None:
        self._stream, self._choice, self._progress = stream, choice, progress
        found = answer(stream, choice.method, progress, by_lead and len(stream.leads) > 1)
        self._table = found.table
        self._each_lead = [found.table] if len(stream.leads) == 1 else found.by_lead
        self.summary = found.summary
        self.median_beat, self._windows = found.median_beat, found.windows
        self.method = choice.name
        self.model_hash = choice.model.hash if choice.model else None
        self.leads, self.fs, self.duration_s = stream.leads, stream.fs, stream.duration_s

    @cached_property
    def beats(self) -> pd.DataFrame:
        return beat_table(self._table)

    @cached_property
    def windows(self) -> pd.DataFrame:
        """``start_s``, ``end_s`` and the summary's fields, for each five minutes.

        A short ECG has one row. ``reasons`` are joined by ";".
        """
        return pd.DataFrame(self._window_rows())

    def _window_rows(self) -> list[dict[str, Any]]:
        return [
            {"start_s": start_s, "end_s": end_s, **vars(own), "reasons": ";".join(own.reasons)}
            for start_s, end_s, own, _ in self._windows
        ]

    @cached_property
    def by_lead(self) -> pd.DataFrame:
        """The columns of `beats` and ``lead``, with each lead measured alone when first asked."""
        parts = list(self._lead_tables())
        table = beat_table({name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
        table.insert(0, "lead", np.repeat(self.leads, [len(part["reliable"]) for part in parts]))
        return table

    @cached_property
    def across_leads(self) -> AcrossLeads:
        """QT dispersion, each lead's stability and T amplitude, and the T axis."""
        return compare_leads(self._table, self._lead_tables(), self._stream).framed()

    def _lead_tables(self) -> Sequence[Columns]:
        if self._each_lead is None:
            again = measure(self._stream, self._choice.method, self._progress, by_lead=True)
            self._each_lead = again.by_lead
        return self._each_lead or []

    def plot(
        self,
        start_s: float | None = None,
        end_s: float | None = None,
        *,
        leads: str | Iterable[str] | None = None,
    ) -> Figure:
        """Draw the median beat, and the trace with its waves shaded and doubtful beats marked.

        A long recording gets trends of QT, QTc and heart rate, and the stretch that is asked for.
        """
        from hmmecg.plots.analysis import plot_analysis

        return plot_analysis(
            self.beats, self._stream, start_s, end_s, leads,
            summary=self.summary, median_beat=self.median_beat, windows=self.windows,
            maker=made_by(self.method, self.model_hash),
        )  # fmt: skip

    def __repr__(self) -> str:
        return f"Analysis({self.method!r}, {self.summary})"


def analyze(
    source: Any,
    fs: float | None = None,
    *,
    method: str | None = None,
    leads: str | Iterable[str] | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    min_confidence: float | None = None,
    progress: bool = False,
    override_fs: float | None = None,
    by_lead: bool = False,
) -> Analysis:
    """Find every heartbeat, measure its intervals, and say whether to trust its QT.

    Parameters
    ----------
    source : path, Recording, array, list, Series or DataFrame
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
        A beat with less confidence is flagged ``uncertain``, and an ECG with less is sent to
        review. By default 0.68 for a beat, and for an ECG 0.75 to 0.92 by its number of leads.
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
    choice = choose(method, model, min_confidence)
    stream = open_source(source, fs, leads, override_fs=override_fs)
    return Analysis(stream, choice, progress, by_lead)
