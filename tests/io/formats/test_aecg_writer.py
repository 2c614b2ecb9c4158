"""The aECG that is exported, against HL7's schema."""

from datetime import datetime, timedelta, timezone
from types import SimpleNamespace

import numpy as np
import pytest
from lxml import etree
from numpy.testing import assert_allclose

import hmmecg
from hmmecg.core.recording import Stream
from hmmecg.io import open_stream
from hmmecg.io.formats.aecg.writer import Trial, write_aecg

BEATS = {
    "qrs_onset_s": np.array([0.26, 1.06, 1.86]),
    "r_peak_s": np.array([0.3, 1.1, 1.9]),
    "t_offset_s": np.array([0.66, 1.75, np.nan]),
    "qt_ms": np.array([400, 690, np.nan]),
    "reliable": np.array([True, False, True]),
    "reviewer": np.array(["", "", "<A & B>"], object),
}
SUMMARY = {"reviewer": "", "rr_ms": 800, "pr_ms": np.nan, "qt_ms": 410, "qtcf_ms": 441.7}
MARKS = {"p_onset_s": np.nan, "qrs_onset_s": 0.16, "r_peak_s": 0.2, "t_offset_s": 0.57}
START = datetime(2020, 3, 4, 23, 59, 59, 250_000)


@pytest.fixture(scope="module")
def schema(samples):
    return etree.XMLSchema(file=str(samples / "aecg/schema/schema/PORT_MT020001.xsd"))


@pytest.fixture
def write(schema, signal, tmp_path):
    """Write and validate a file, and give a way to search it without namespaces."""

    def written(leads=("V1", "aVR", "V5"), summary=SUMMARY, beats=BEATS, **options):
        median = SimpleNamespace(signal=signal[50:450], fs=500, leads=leads, marks=MARKS)
        recording = hmmecg.Recording(signal, 500, leads)
        options = {"median_beat": median} | options
        write_aecg(Stream.of(recording), beats, summary, tmp_path / "a.xml", **options)
        tree = etree.parse(tmp_path / "a.xml")
        schema.assertValid(tree)
        for element in tree.iter():
            element.tag = etree.QName(element).localname
        return tree.xpath

    return written


def test_study_subject_time_and_maker_are_named(write, tmp_path, signal):
    find = write(trial=Trial("QT <1>", "007", START), method="hmm", model_hash="ab12")
    assert find("//clinicalTrial/id/@extension") == ["QT <1>"]
    assert find("//trialSubject/id/@extension") == ["007"]
    assert find("//series/effectiveTime/*/@value") == ["20200304235959.250", "20200305000001.250"]
    assert not find("//@nullFlavor")
    maker = f"hmmecg {hmmecg.__version__}, method hmm, model ab12"
    assert set(find("//softwareName/text()")) == {maker}
    stream = open_stream(tmp_path / "a.xml")
    assert (stream.fs, stream.leads, stream.start_time) == (500, ("V1", "aVR", "V5"), START)
    assert_allclose(stream.load().signal, signal, atol=1e-9)
    assert stream.metadata["machine_qt_ms"] == 410


def test_what_is_not_given_is_marked_unknown(write, tmp_path):
    find = write(median_beat=None, beats={name: column[:0] for name, column in BEATS.items()})
    for place in ("clinicalTrial/id", "trialSubject/id", "series/effectiveTime/low"):
        assert find(f"//{place}/@nullFlavor") == ["UNK"]
    assert find("//series/effectiveTime/low/@value") == ["19000101000000.000"]
    assert open_stream(tmp_path / "a.xml").start_time is None


def test_median_beat_carries_the_final_marks_under_their_author(write, signal):
    find = write(summary=SUMMARY | {"reviewer": "<A & B>"}, method="hmm", model_hash="ab12")
    (derived,) = find("//derivedSeries[code/@code='REPRESENTATIVE_BEAT']")
    counts = np.array(derived.xpath(".//digits")[1].text.split(), int)
    scale_uv = float(derived.xpath(".//scale/@value")[1])
    assert_allclose(counts * scale_uv / 1000, signal[50:450, 1], atol=1e-9)
    assert derived.xpath(".//boundary/value/*/@value") == ["160.0", "570.0"]
    assert derived.xpath(".//annotation[code/@code='MDC_ECG_TIME_PD_QT']/value/@value") == ["410.0"]
    assert derived.xpath(".//assignedPerson/name/text()") == ["<A & B>"]
    assert "method hmm, model ab12" in find("/*/text")[0].text


def test_the_median_beats_waves_lie_within_a_beat_as_fdas_reader_needs(write):
    beat = "//derivedSeries/subjectOf/annotationSet/component/annotation[code/@code='MDC_ECG_BEAT']"
    assert write()(f"{beat}//boundary/value/*/@value") == ["160.0", "570.0"]


def test_an_unreliable_beat_has_its_r_peak_and_nothing_else(write):
    find = write(note="Awaits review.")
    peaks = "//series/subjectOf//annotation[value/@code='MDC_ECG_WAVC_PEAK']//boundary/value/@value"
    assert sorted(map(float, find(peaks))) == [300, 1100, 1900]
    assert not find("//*[@value='690.0' or @value='1750.0' or @value='1060.0']")
    assert "Awaits review. 1 of 3 beats are unreliable" in find("/*/text")[0].text


@pytest.mark.parametrize(
    ("time_h", "visit", "pause_s"), [(-0.5, "", "-1800"), (24, "Day 2", "86400")]
)
def test_the_planned_time_point_is_written(write, time_h, visit, pause_s):
    find, point = write(trial=Trial(time_h=time_h, visit=visit)), "/*/definition/relativeTimepoint"
    assert find(f"{point}/code/@displayName") == [f"{time_h} h"]
    assert find(f"{point}/componentOf/pauseQuantity/@value") == [pause_s]
    assert find(f"{point}//protocolTimepointEvent/code/@displayName") == [visit] * bool(visit)


def test_a_time_keeps_its_offset(write):
    find = write(trial=Trial(start_time=START.replace(tzinfo=timezone(timedelta(hours=-3.5)))))
    assert find("//series/effectiveTime/low/@value") == ["20200304235959.250-0330"]


def test_samples_are_whole_across_the_blocks_that_they_are_written_in(
    write, monkeypatch, signal, tmp_path
):
    monkeypatch.setattr("hmmecg.io.formats.aecg.writer.BLOCK_SAMPLES", 333)
    write()
    assert_allclose(hmmecg.read(tmp_path / "a.xml").signal, signal, atol=1e-9)


@pytest.mark.parametrize(
    ("leads", "codes", "read_back"),
    [
        (("X", "Y", "Z"), ["X", "Y", "Z"], ("X", "Y", "Z")),
        (("vx", "vy", "vz"), ["X", "Y", "Z"], ("X", "Y", "Z")),
        (("V4R", "MLII", "left <1>"), ["V4R", "CONFIG", "CONFIG"], ("V4R", "MLII", "left <1>")),
    ],
)
def test_lead_codes(write, tmp_path, leads, codes, read_back):
    found = write(leads)("//series/component//sequence/code/@code")[1:]
    assert found == [f"MDC_ECG_LEAD_{code}" for code in codes]
    assert hmmecg.read(tmp_path / "a.xml").leads == read_back
