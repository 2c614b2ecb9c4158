"""What an HMM infers of a stretch of signal, frame by frame."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hmmecg.core.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """The HMM's view of a signal, from `Analysis.segmentation` or `Segmenter.segmentation`.

    Attributes
    ----------
    times_s : ndarray, shape (frames,)
        Seconds from the recording's first sample.
    states : tuple of str
        The states' names.
    labels : tuple
        The wave or label that each state belongs to. Several states may share one.
    path : ndarray, shape (frames,)
        The Viterbi path, as indices into `states`.
    posterior : ndarray, shape (frames, states)
        Each state's chance, by forward-backward under the minimum durations.
    log_emission : ndarray, shape (frames, states)
        The scores that were decoded. An analysis gives them relative to each frame's best.
    features : ndarray, shape (frames, leads, features)
        The wavelet encoding. NaN where a lead has no signal.
    feature_names, leads : tuple of str
        The names along those two axes.
    signal : ndarray, shape (frames, leads)
        What was encoded, in units of its range.
    """

    times_s: Floats
    states: tuple[str, ...]
    labels: tuple[Any, ...]
    path: Ints
    posterior: Floats
    log_emission: Floats
    features: Floats
    feature_names: tuple[str, ...]
    leads: tuple[str, ...]
    signal: Floats

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def plot(
        self,
        start_s: float | None = None,
        end_s: float | None = None,
        *,
        leads: str | Iterable[str] | None = None,
    ) -> Figure:
        """Stack the trace with its states, the wavelet scales and the posteriors.

        Parameters
        ----------
        start_s, end_s : float, optional
            By default all of a short segmentation, or the start of a long one.
        leads : str or sequence of str, optional
            By default II, or else the first with a signal. The scales are the first one's.
        """
        from hmmecg.plots.segmentation import plot_segmentation

        return plot_segmentation(self, start_s, end_s, leads)

    def __repr__(self) -> str:
        span = f"{self.times_s[0]:.2f} to {self.times_s[-1]:.2f} s"
        return f"Segmentation({len(self.path)} frames from {span}, states={self.states})"
