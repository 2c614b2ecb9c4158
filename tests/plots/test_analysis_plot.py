import io
from dataclasses import replace

import numpy as np
import pytest

from hmmecg import InputError, Recording, analyze, simulate
from hmmecg.core.marks import SCORES
from hmmecg.core.recording import Stream
from hmmecg.plots.analysis import plot_analysis


def truth(*args, **options):
    """A simulation's own marks as the beats, with the ectopic ones flagged."""
    simulation = simulate.ecg(*args, **options)
    ectopic = simulation.beats["ectopic"]
    beats = simulation.beats.assign(
        **dict.fromkeys(SCORES, np.nan), reliable=~ectopic, flags=np.where(ectopic, "ectopic", "")
    )
    return beats, Stream.of(simulation.recording)


def trace_of(figure):
    return next(axes for axes in figure.axes if axes.get_xlabel() == "Time (s)")


def test_waves_are_shaded_at_their_marks_and_doubtful_beats_named():
    beats, stream = truth(leads=12, ectopic=[3])
    trace = trace_of(plot_analysis(beats, stream))
    assert [label.get_text() for label in trace.get_yticklabels()] == ["II", "V2", "V5"]
    ends = [band.vertices[:, 0].max() for band in trace.collections[2].get_paths()]
    assert ends == pytest.approx(list(beats["t_offset_s"].dropna()))
    (flag,) = [text for text in trace.texts if text.get_text() == "ectopic"]
    assert flag.get_position()[0] == pytest.approx(beats["r_peak_s"][3], abs=0.15)


def test_dead_leads_give_way_to_live_ones():
    beats, stream = truth(leads=12)
    signal = stream.load().signal.copy()
    signal[:, 6:] = 0
    trace = trace_of(plot_analysis(beats, Stream.of(Recording(signal, stream.fs, stream.leads))))
    assert [label.get_text() for label in trace.get_yticklabels()] == ["I", "II", "III"]


def test_a_long_qt_is_shown_even_if_no_beat_is_reliable():
    result = analyze(simulate.ecg(qt_ms=560, heart_rate_bpm=60).recording, min_confidence=1)
    assert not result.summary.n_reliable
    title = result.plot().get_suptitle()
    assert "long_qt" in title
    assert f"QT {result.summary.qt_ms:.0f} ms" in title


def test_the_median_beat_is_drawn_with_its_leads_overlaid_under_the_files_name(tmp_path):
    recording = simulate.ecg(leads=3, qt_ms=420).recording
    header = ",".join(recording.leads)
    np.savetxt(tmp_path / "$visit_1$.csv", recording.signal, "%.4f", ",", header=header)
    result = analyze(tmp_path / "$visit_1$.csv", 500)
    figure = result.plot()
    figure.savefig(io.BytesIO())
    assert figure.get_suptitle().splitlines()[0] == "$visit_1$.csv"
    assert any(f"hybrid, model {result.model_hash[:12]}" in t.get_text() for t in figure.texts)
    overlay, magnitude = figure.axes[:2]
    traces, calipers = overlay.lines[:3], overlay.lines[3:]
    assert tuple(line.get_label() for line in traces) == recording.leads
    heights = [np.nanmax(line.get_ydata()) for line in traces]
    assert heights == pytest.approx(recording.signal.max(axis=0), abs=0.1)
    assert calipers[-1].get_xdata()[0] == pytest.approx(result.summary.qt_ms)
    (foot,) = (line for line in magnitude.lines if line.get_marker() == "o")
    assert foot.get_xdata()[0] == pytest.approx(result.summary.qt_tangent_ms)


def test_every_beat_is_in_the_plot_of_likelihood_against_length():
    result = analyze(simulate.ecg(heart_rate_bpm=60).recording, method="hughes")
    _, _, *dots = result.plot().axes[-1].lines
    length_s, likelihood = np.concatenate([line.get_xydata() for line in dots]).T
    assert sorted(likelihood) == sorted(result.beats["log_likelihood"])
    assert np.median(length_s) == pytest.approx(1, abs=0.05)


def test_a_long_recording_gets_a_trend_and_only_the_stretch_is_read():
    beats, stream = truth(300, 100, heart_rate_bpm=80, qt_ms=380)
    asked = []
    spy = replace(stream, read=lambda *span: asked.append(span) or stream.read(*span))
    figure = plot_analysis(beats, spy, 100, 108)
    assert asked == [(10_000, 10_801)]
    assert trace_of(figure).get_xlim() == (100, 108)
    trend = {line.get_label(): line.get_ydata() for axes in figure.axes for line in axes.lines}
    assert np.nanmedian(trend["Heart rate"]) == pytest.approx(80, abs=1)
    assert np.nanmedian(trend["QT"]) == pytest.approx(380)
    assert np.nanmedian(trend["QTcF"]) == pytest.approx(380 / 0.75 ** (1 / 3), abs=3)


def test_a_thinned_trace_keeps_its_peaks():
    beats, stream = truth(200, 500)
    line, _scale_bar = trace_of(plot_analysis(beats, stream, 0, 200)).lines
    assert len(line.get_ydata()) < stream.n_samples / 4
    assert np.ptp(line.get_ydata()) == pytest.approx(np.ptp(stream.load().signal))


@pytest.mark.parametrize("signal", [np.zeros(0), np.zeros(500), np.full(50_000, np.nan)])
def test_a_recording_without_beats_is_drawn_and_its_lead_name_stays_text(signal):
    stream = Stream.of(Recording(signal, 250, [r"$\oops$"]))
    plot_analysis(truth()[0].iloc[:0], stream).savefig(io.BytesIO())


@pytest.mark.parametrize("stretch", [(20, 30), (5, 2), (-1, 3), ("soon", None), (0, np.nan)])
def test_a_stretch_outside_the_recording_is_refused(stretch):
    with pytest.raises(InputError, match="stretch"):
        plot_analysis(*truth(), *stretch)
