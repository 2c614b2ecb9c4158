"""Files that are easy to misread, through the commands that a user would run."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import hmmecg
from hmmecg.cli import app
from hmmecg.io.labels import read_labels

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
SOURCE = "../formats/dicom/ecgtoolkit_Example.dcm"
PTB_QT_MS, PTB_BPM = 390, 67  # the readers' QT for s0287lre, which the text files hold


@cache
def analyzed(path):
    """What `info` and `analyze` print, together."""
    row = {}
    for command in ("info", "analyze"):
        done = CliRunner().invoke(app, [command, str(path), "--json"])
        assert done.exit_code == 0, done.output
        row |= json.loads(done.stdout)
    return row


@pytest.fixture(scope="module")
def faults(data):
    return data / "faults"


@pytest.mark.parametrize(
    ("name", "fs", "leads"),
    [
        ("packet_stamps_lost_polar.csv", 130, ["ecg"]),
        ("biopac_minutes.txt", 500, ["ECG - ECG100C"]),
        ("biopac_no_time.txt", 500, ["ECG - ECG100C"]),
        ("labchart_three_channels.txt", 400, ["ECG"]),
        ("labchart_two_blocks.txt", 400, ["ECG"]),
        ("openbci_gui.txt", 250, ["EXG Channel 0", "EXG Channel 1"]),
        ("bard_ep_lab.txt", 1000, ["I", "III", "V1"]),
        ("ecgkit_header_desc.mat", 250, ["I", "II"]),
        ("cardiosoft.xml", 500, TWELVE),
        ("leads_in_turn_3x4.csv", 500, TWELVE),
    ],
)
def test_export_gives_the_readers_qt(faults, name, fs, leads):
    row = analyzed(faults / name)
    assert (row["fs_hz"], row["leads"]) == (fs, leads)
    assert row["qt_ms"] == pytest.approx(PTB_QT_MS, abs=15)
    assert row["heart_rate_bpm"] == pytest.approx(PTB_BPM, abs=3)


@pytest.mark.parametrize(
    ("name", "twin", "within_ms"),
    [
        ("packet_stamps_lost_polar.csv", "packet_stamps_none_lost.csv", 4),
        ("dicom_channel_offset.dcm", SOURCE, 3),
        ("edf_iec.edf", SOURCE, 1),
        ("edf_minus_avr.edf", SOURCE, 1),
        ("aecg_device_and_reader.xml", SOURCE, 1),
        ("../formats/scp/Example.scp", SOURCE, 1),
        ("dicom_4x3.dcm", SOURCE, 15),
        ("dicom_4x3_rhythm.dcm", SOURCE, 15),
    ],
)
def test_file_gives_the_qt_of_its_sound_twin(faults, name, twin, within_ms):
    row, expected = analyzed(faults / name), analyzed(faults / twin)
    assert (row["fs_hz"], sorted(row["leads"])) == (expected["fs_hz"], sorted(expected["leads"]))
    assert row["qt_ms"] == pytest.approx(expected["qt_ms"], abs=within_ms)


@pytest.mark.parametrize("name", ["edf_iec.edf", "edf_minus_avr.edf"])
def test_leads_under_other_names_have_the_sources_samples(faults, name):
    recording, source = hmmecg.read(faults / name), hmmecg.read(faults / SOURCE)
    order = [recording.leads.index(lead) for lead in source.leads]
    assert_allclose(recording.signal[:, order], source.signal, atol=0.002)


def test_machine_qt_is_the_devices_own(faults):
    assert analyzed(faults / "aecg_device_and_reader.xml")["machine_qt_ms"] == 420


@pytest.mark.parametrize(
    ("name", "n_leads"),
    [("wfdb_fast_other.hea", 1), ("fmt8.hea", 2), ("wfdb_subdir/wfdb_subdir.hea", 2)],
)
def test_valid_wfdb_records(faults, name, n_leads):
    row = analyzed(faults / name)
    assert (row["fs_hz"], len(row["leads"]), row["n_beats"]) == (500, n_leads, 12)


def test_counter_that_wraps_gives_the_gaps_of_one_that_does_not(faults):
    path = faults / "lost_packets_wrapping_counter.csv"
    table = pd.read_csv(path)
    table["Sample Index"] = np.unwrap(table["Sample Index"], period=256)
    ours = hmmecg.analyze(path, 250)
    assert ours.beats.equals(hmmecg.analyze(table, 250).beats)
    assert ours.duration_s == 20
    assert ours.summary.needs_review


def test_no_rr_spans_two_blocks(faults):
    beats = hmmecg.analyze(faults / "labchart_two_blocks.txt").beats
    assert beats["rr_ms"].isna().sum() == 2
    assert beats["rr_ms"].dropna().between(840, 960).all()


def test_loss_that_cannot_be_placed_reaches_the_results(faults, tmp_path):
    rng, lead = np.random.default_rng(0), hmmecg.read(faults / "openbci_gui.txt").signal[:, 1]
    arrived = np.sort(4 * np.arange(len(lead)) + rng.exponential(60, len(lead)))
    table = pd.DataFrame({"timestamp_ms": arrived.round(), "ecg": lead})
    table[rng.random(len(lead)) > 0.1].to_csv(tmp_path / "a.csv", index=False)
    options = ["--fs", "250", "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, ["analyze", str(tmp_path / "a.csv"), *options]).exit_code == 0
    row = pd.read_csv(tmp_path / "out/summary.csv").iloc[0]
    assert row["needs_review"]
    assert "lost_samples" in row["reasons"]


def test_labels_count_frames_and_follow_chan(faults):
    peaks_s = hmmecg.analyze(faults / SOURCE).beats["r_peak_s"]
    (framed,), (by_chan,) = (read_labels(faults / f).records for f in ("wfdb_mf", "wfdb_chan"))
    assert len(by_chan.marks) == 2
    for marks in (*framed.marks.values(), *by_chan.marks.values()):
        assert_allclose(marks["r_peak_s"], peaks_s, atol=0.06)
        assert np.isfinite(marks["t_offset_s"] - marks["qrs_onset_s"]).all()


def test_bad_cell_in_the_first_row_of_marks_is_named(faults, tmp_path):
    marks = faults / "marks_dirty_first_row.csv"
    done = CliRunner().invoke(app, ["sync", str(marks), "--out", str(tmp_path / "a.csv")])
    assert "'about 0.264' in column 'qrs_onset_s', line 2" in f"{done.output}{done.exception}"
