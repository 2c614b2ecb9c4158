import numpy as np
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.prepare import pieces


@pytest.mark.parametrize("method", ["hybrid", "hughes", "martinez", "christov"])
def test_pieces_agree_with_one_piece_when_a_beat_lies_on_the_seam(method, monkeypatch):
    simulation = simulate.ecg(160, 250, heart_rate_bpm=75, muscle_mv=0.01)
    peaks_s = simulation.beats["r_peak_s"].to_numpy()
    skipped = round(250 * (peaks_s[peaks_s > 64][0] - 64))
    signal = simulation.recording.signal[skipped:]
    whole = hmmecg.analyze(signal, 250, method=method).beats

    monkeypatch.setattr(pieces, "PIECE_LIMITS_S", (64.0, 64.0))
    joined = hmmecg.analyze(signal, 250, method=method).beats

    def inner(times_s):
        return list(times_s[(times_s > 2) & (times_s < 156)])

    assert inner(joined["r_peak_s"]) == pytest.approx(inner(peaks_s - skipped / 250), abs=0.02)
    for column in ("rr_ms", "qt_ms"):
        np.testing.assert_allclose(joined[column], whole[column], atol=4)
    assert list(joined["flags"]) == list(whole["flags"])
