import numpy as np
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.analysis.methods import METHODS


def clipped(signal, **options):
    return hmmecg.analyze(signal, 500, **options).beats["flags"].str.contains("clipped")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_t_wave_against_a_rail_is_flagged(method, sign):
    signal = simulate.ecg(t_mv=-0.5).recording.signal
    assert clipped(sign * np.maximum(signal, -0.3), method=method).all()
    assert not clipped(sign * signal, method=method).any()


def test_one_clipped_lead_among_others_is_flagged():
    signal = simulate.ecg(leads=3, t_mv=-0.5).recording.signal.copy()
    signal[:, 0] = np.maximum(signal[:, 0], -0.3)
    assert clipped(signal).all()


def test_a_clipped_r_wave_and_a_coarse_converter_do_no_harm():
    signal = simulate.ecg(t_mv=-0.5, noise_mv=0).recording.signal
    assert not clipped(np.minimum(signal, 0.6)).any()
    assert not clipped(np.round(signal / 0.02) * 0.02).any()


def test_a_real_clipped_lead_asks_for_review(data):
    bad, good = (
        hmmecg.analyze(data / "faults" / f"clipped_{name}.csv")
        for name in ("at_lower_rail", "control")
    )
    assert bad.summary.needs_review and not bad.beats["reliable"].any()
    assert not good.summary.needs_review and good.summary.qt_ms == pytest.approx(358, abs=15)
