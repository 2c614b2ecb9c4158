"""Other delineators, each with its own default steps. Not a benchmark itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple


def prominence(signal: Any, fs: float) -> dict:
    from prominence_delineator import ProminenceDelineator

    delineator = ProminenceDelineator(int(fs))
    cleaned = delineator.clean_ecg(signal)
    return delineator.find_waves(
        cleaned, delineator.find_rpeaks(cleaned), include_nodetections=True
    )


def neurokit(signal: Any, fs: float) -> dict:
    import neurokit2

    cleaned = neurokit2.ecg_clean(signal, sampling_rate=int(fs))
    _, peaks = neurokit2.ecg_peaks(cleaned, sampling_rate=int(fs))
    return neurokit2.ecg_delineate(cleaned, peaks, sampling_rate=int(fs))[1]


class Peer(NamedTuple):
    module: str
    delineate: Callable[[Any, float], dict]
    qt_keys: tuple[str, str]


PEERS = {
    "prominence": Peer("prominence_delineator", prominence, ("R_on", "T_off")),
    "neurokit": Peer("neurokit2", neurokit, ("ECG_R_Onsets", "ECG_T_Offsets")),
}


def peer_beats(name: str, signal: Any, fs: float) -> Any:
    """A DataFrame of QRS onsets and T ends, from the first lead. Empty where the peer fails."""
    import pandas as pd

    peer = PEERS[name]
    try:
        waves = peer.delineate(signal if signal.ndim == 1 else signal[:, 0].copy(), fs)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        waves = {key: [] for key in peer.qt_keys}
    onsets, ends = (pd.Series(list(waves[key]), dtype=float) / fs for key in peer.qt_keys)
    return pd.DataFrame({"qrs_onset_s": onsets, "t_offset_s": ends})
