"""The default model where the T wave is altered or hidden."""

import numpy as np
import pytest
from drawn_t_waves import FS, GAINS, SHAPES, drawn

import hmmecg
from hmmecg import simulate


@pytest.mark.parametrize("leads", [["II"], list(GAINS)])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_t_wave_ends_after_its_last_lobe_and_before_a_u_wave(shape, leads):
    recording, qt_ms = drawn(shape, leads)
    assert hmmecg.analyze(recording).summary.qt_ms == pytest.approx(qt_ms, abs=25)


def test_the_order_of_the_leads_does_not_move_the_qt():
    recording, _ = drawn("notched", list(GAINS))
    turned = hmmecg.Recording(recording.signal[:, ::-1], FS, recording.leads[::-1])
    qts_ms = [hmmecg.analyze(one).beats["qt_ms"].to_numpy() for one in (recording, turned)]
    np.testing.assert_allclose(*qts_ms, atol=0.1)


def test_a_second_lobe_between_t_and_u_lowers_the_confidence(monkeypatch):
    def confidence(share):
        corners = [(90, 0), (200, 0.04), (300, 0.3), (375, 0.2 * share), (425, 0.3 * share)]
        monkeypatch.setitem(SHAPES, "lobed", ([*corners, (520, 0)], None))
        return hmmecg.analyze(drawn("lobed")[0]).beats["confidence"].median()

    between = min(confidence(share) for share in (0.2, 0.3, 0.4))
    assert between < 0.7 and between < min(confidence(0), confidence(0.9)) - 0.1


def test_a_long_qt_is_no_reason_for_doubt_in_itself():
    result = hmmecg.analyze(simulate.ecg(heart_rate_bpm=52, qt_ms=560).recording)
    assert result.beats["reliable"].mean() > 0.75
    assert result.summary.reasons == ("long_qt",)


@pytest.mark.parametrize(
    ("name", "qt_ms"), [("paced_ludb104_II", 460), ("flutter_3to1_II", 364)], ids=str
)
def test_pacing_and_flutter_give_the_right_qt_or_ask_for_review(data, name, qt_ms):
    result = hmmecg.analyze(data / "faults" / f"{name}.csv")
    assert result.summary.needs_review or abs(result.summary.qt_ms - qt_ms) < 25
    reliable = result.beats[result.beats["reliable"]]
    assert ((reliable["qt_ms"] - qt_ms).abs() < 40).all()
