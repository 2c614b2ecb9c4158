"""The result of `analyze`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hmmecg.analysis.beat_table import beat_table
from hmmecg.analysis.display import summary_html
from hmmecg.analysis.methods import Method
from hmmecg.analysis.pickling import portable
from hmmecg.analysis.pipeline import run
from hmmecg.core.arrays import Columns
from hmmecg.core.errors import InputError
from hmmecg.core.provenance import made_by
from hmmecg.core.recording import Stream
from hmmecg.measure.across_leads import AcrossLeads, Comparison, compare_leads
from hmmecg.measure.median.waves import wave_sizes
from hmmecg.model.model import HMM_METHODS, Model, parameters_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from hmmecg.toolkit.segmentation import Segmentation


class Analysis:
    """The beats of one recording and the answer for the whole, as `analyze` returns them.

    It can be pickled, to pass between processes. `by_lead`, `across_leads`, `segmentation` and
    `plot` of a long file read it again, so leave the file in place until you have asked for them.

    Attributes
    ----------
    beats : DataFrame
        One row per heartbeat, from all the leads together. NaN where a wave is absent or cut off,
        or where the method has no such measure.
    summary : Summary
        The one answer for the ECG.
    median_beat : MedianBeat or None
        The beat that the summary describes; None without beats. For a long recording it is the
        median of its usable windows' median beats.
    method : str
        The method that measured it.
    model_hash : str or None
        Identifies the model. None for the classical methods.
    leads : tuple of str
        The leads that were measured.
    fs, duration_s : float
        The sampling rate in Hz, and the length in seconds.
    """

    def __init__(
        self,
        stream: Stream,
        choice: Method,
        progress: bool = False,
        by_lead: bool = False,
        reopen: Callable[[], Stream] | None = None,
    ) -> None:
        self._reopen = reopen
        self._stream, self._method, self._progress = stream, choice, progress
        found = run(stream, choice, progress, by_lead and len(stream.leads) > 1)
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
    def waves(self) -> pd.DataFrame:
        """The sizes of the median beat's waves, with a row for each lead and ``lead`` as index.

        ``p_mv``, ``q_mv``, ``r_mv``, ``s_mv`` and ``t_mv`` are signed heights, ``j_mv`` and
        ``st60_mv`` the ST level at J and 60 ms later, and ``qrs_area_mv_ms`` and ``t_area_mv_ms``
        signed areas. An absent Q, R or S is 0; NaN is a wave that is not marked, or a dead lead.

        ``attrs["unit"]`` is "mV", or "unknown" where the source states no unit or gain. The sizes
        are then in its own units, whatever the columns' names say.
        """
        table = pd.DataFrame(self._wave_sizes).set_index("lead")
        table.attrs["unit"] = self._unit
        return table

    @property
    def _unit(self) -> str:
        return "mV" if self._stream.metadata.get("unit") == "mV" else "unknown"

    @cached_property
    def _wave_sizes(self) -> Columns:
        return wave_sizes(self.median_beat, self.leads)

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
        return self._compared().framed()

    def _compared(self) -> Comparison:
        t_axis_deg = self.summary.t_axis_deg
        return compare_leads(self._table, self._lead_tables(), self._wave_sizes, t_axis_deg)

    def _lead_tables(self) -> Sequence[Columns]:
        if self._each_lead is None:
            again = run(self._stream, self._method, self._progress, by_lead=True)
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

        A recording longer than 31 s gets trends of QT, QTc and heart rate, and one stretch.

        Parameters
        ----------
        start_s, end_s : float, optional
            The stretch. In a long recording, by default 10 s from the first reliable beat.
        leads : str or iterable of str, optional
            By default up to three: II, V2 and V5 where they have a signal. ``result.leads``
            draws all.
        """
        from hmmecg.plots.analysis import plot_analysis

        return plot_analysis(
            self.beats, self._stream, start_s, end_s, leads,
            summary=self.summary, median_beat=self.median_beat, windows=self.windows,
            maker=made_by(self.method, self.model_hash),
        )  # fmt: skip

    def plot_likelihood(self, ax: Axes | None = None) -> Figure:
        """Draw each beat's log likelihood against its length, with the line and the 99% bound.

        This is Hughes and Tarassenko's figure. Give `ax` to draw into a figure of your own.
        """
        from hmmecg.plots.likelihood import plot_likelihood

        self._hmm_model("likelihood")
        return plot_likelihood(self.beats, ax)

    def segmentation(
        self, start_s: float | None = None, end_s: float | None = None
    ) -> Segmentation:
        """Run the HMM again, for its path, posteriors, emissions and features every 8 ms.

        The marks lie near the path's boundaries, but are placed finer than a frame.

        Parameters
        ----------
        start_s, end_s : float, optional
            By default the recording's own. Only the minutes around the stretch are read.
        """
        from hmmecg.analysis.segmentation import segment

        hmm = parameters_of(self._hmm_model("segmentation")).hmm
        return segment(self._stream, hmm, start_s, end_s)

    def _hmm_model(self, wanted: str) -> Model:
        if self._method.model is None:
            raise InputError(
                f"{self.method} has no HMM, and so no {wanted}. "
                f"Analyse with one of: {', '.join(HMM_METHODS)}."
            )
        return self._method.model

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stream": portable(self._stream, self._reopen)}

    def _repr_html_(self) -> str:
        leads = f"{len(self.leads)} leads" if len(self.leads) > 3 else ", ".join(self.leads)
        return summary_html(self.summary, f"{self.duration_s:g} s of {leads}, by {self.method}")

    def __repr__(self) -> str:
        return f"Analysis({self.method!r}, {self.summary})"
