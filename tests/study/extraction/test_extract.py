"""Schedules, clock times, and what `extract` writes."""

from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from typer.testing import CliRunner

import hmmecg
from hmmecg import HmmecgWarning, InputError, simulate
from hmmecg.batch.sources import find_sources
from hmmecg.cli import app
from hmmecg.core.recording import NO_DATE, Stream
from hmmecg.io.formats.wfdb.writer import write_record
from hmmecg.study.extraction import run
from hmmecg.study.extraction.schedule import read_schedule

BEGAN = datetime(2024, 3, 4, 23, 57)


@pytest.fixture(scope="module")
def holter(tmp_path_factory):
    """Six minutes from just before midnight, the last of them noisy."""
    record = tmp_path_factory.mktemp("holter") / "day"
    made = simulate.ecg(360, 250, leads=2, muscle_mv=0.3, muscle_span_s=(300, 360))
    write_record(Stream.of(made.recording), record, start_time=BEGAN)
    return record.with_suffix(".hea")


def test_the_command_writes_the_sources_own_samples_and_carries_the_columns(holter, tmp_path):
    schedule = holter.parent / "schedule.csv"
    schedule.write_text(
        "Subject;File;Start time;End time;time_h;day;source\n"
        "007;day.hea;23:59:40;00:00:30;-0,5;-1;=ward\n"
        "007;day;00:01;00:01:30;2;1;=ward\n"
    )
    args = ["extract", str(schedule), "--out", str(tmp_path), "--replicates=2", "--length=7.5"]
    assert CliRunner().invoke(app, args).exit_code == 0
    ecgs = pd.read_csv(tmp_path / "ecgs.csv", dtype={"Subject": str})
    assert list(ecgs)[:4] == ["file", "source", "start_s", "replicate"]
    assert ecgs.iloc[:, 3:-1].to_numpy().tolist() == [
        [k, "007", time_h, day, "'=ward"] for time_h, day in ((-0.5, -1), (2, 1)) for k in (1, 2)
    ]
    assert ecgs["start_s"][:2].between(160, 202.5).all() and ecgs["start_s"].diff().min() >= 7.5
    whole = wfdb.rdrecord(holter.with_suffix("")).p_signal
    for row in ecgs.itertuples():
        strip = wfdb.rdrecord((tmp_path / row.file).with_suffix(""))
        assert (strip.fs, strip.sig_name) == (250, ["II", "V5"])
        np.testing.assert_allclose(strip.p_signal, whole[round(250 * row.start_s) :][:1875])


def test_python_gets_numbers_as_numbers_and_codes_as_text(holter, tmp_path):
    (tmp_path / "plan.csv").write_text(
        "file,start_s,end_s,subject,site,time_h,concentration\n"
        f"{holter},150,170,007,1.1,0,\n{holter},200,220,12,1.10,2,8.5\n"
    )
    ecgs = hmmecg.extract(tmp_path / "plan.csv", tmp_path, replicates=1)
    assert ecgs.iloc[:, 4:-1].fillna(-1).to_numpy().tolist() == [
        ["007", "1.1", 0, -1],
        ["12", "1.10", 2, 8.5],
    ]


def test_a_window_with_too_few_good_strips_is_reported_and_not_filled(holter, tmp_path):
    spans = {"start_s": [130, 285, 320, 900], "end_s": [170, 360, 360, 960]}
    with pytest.warns(HmmecgWarning, match="3 of 4 windows have too few"):
        ecgs = hmmecg.extract(pd.DataFrame({"file": holter, **spans}), tmp_path)
    windows = pd.read_csv(tmp_path / "windows.csv")
    assert windows["n_strips"].tolist() == [3, 1, 0, 0]
    assert "noise" in windows["problem"][1] and "outside" in windows["problem"][3]
    assert hmmecg.read(ecgs["file"][3]).duration_s == 10


def test_only_the_windows_and_the_minutes_before_are_read(holter, tmp_path, monkeypatch):
    stream, asked = run.open_source(holter, None), []
    spy = replace(stream, read=lambda *span: asked.extend(span) or stream.read(*span))
    monkeypatch.setattr(run, "open_source", lambda *_, **__: spy)
    hmmecg.extract(pd.DataFrame({"file": [holter], "start_s": 200, "end_s": 240}), tmp_path)
    assert 60 * 250 <= min(asked) < max(asked) <= 250 * 250


def test_an_unreadable_file_does_not_cost_the_others(holter, tmp_path):
    schedule = pd.DataFrame({"file": ["gone.edf", holter], "start_s": 130, "end_s": 170})
    with pytest.raises(InputError, match=r"1 of 2 windows could not be read(.|\n)*gone"):
        hmmecg.extract(schedule, tmp_path)
    assert len(pd.read_csv(tmp_path / "ecgs.csv")) == 3


def test_an_unknown_past_and_shared_heartbeats_are_told(holter, tmp_path):
    schedule = pd.DataFrame({"file": holter, "start_s": [0, 5], "end_s": [30, 35]})
    with pytest.warns(HmmecgWarning) as caught:
        assert len(hmmecg.extract(schedule, tmp_path)) == 6
    for warning, words in zip(caught, ("may not have been steady", "lines 0 and 1"), strict=True):
        assert words in str(warning.message)


def test_the_schedule_is_not_overwritten(tmp_path):
    (tmp_path / "windows.csv").write_text("file,start_s,end_s\na,1,2\n")
    with pytest.raises(InputError, match="overwritten"):
        hmmecg.extract(tmp_path / "windows.csv", tmp_path)


def copy_as(holter, folder, scale=1.0):
    folder.mkdir()
    whole = hmmecg.read(holter)
    scaled = hmmecg.Recording(scale * whole.signal, whole.fs, whole.leads)
    write_record(Stream.of(scaled), folder / "holter")
    return pd.DataFrame({"file": [folder / "holter.hea"], "start_s": 150, "end_s": 170})


def strips_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".csv"}


def test_a_strip_keeps_its_name_and_bytes_whatever_else_is_extracted(holter, tmp_path, monkeypatch):
    first, second = copy_as(holter, tmp_path / "s01"), copy_as(holter, tmp_path / "s00", 0.8)
    out, fresh = tmp_path / "out", tmp_path / "fresh"
    name = Path(hmmecg.extract(first, out, replicates=1)["file"][0]).name
    before = strips_in(out)
    monkeypatch.setattr(run, "__version__", "99.0")
    with pytest.warns(HmmecgWarning, match="now ecgs-1.csv"):
        hmmecg.extract(second, out, replicates=1)
    assert pd.read_csv(out / "ecgs-1.csv")["file"].tolist() == [name]
    for folder in (out, fresh):
        both = hmmecg.extract(pd.concat([first, second]), folder, replicates=1)
        assert Path(both["file"][0]).name == name and len(strips_in(folder)) == 4
        assert before.items() < strips_in(folder).items()
    hmmecg.extract(first.assign(end_s=165), tmp_path / "out", replicates=1, length_s=5)
    assert before.items() < strips_in(out).items()
    assert all(source.file.endswith(".hea") for source in find_sources([out])[0])


def test_a_strip_of_the_second_release_keeps_its_name_and_bytes(holter, tmp_path):
    schedule = copy_as(holter, tmp_path / "s01").assign(end_s=160)
    strip = run.open_source(schedule["file"][0], None).excerpt(150 * 250, 160 * 250)
    write_record(strip, tmp_path / "out" / "holter_00150s", comments=["Extracted by hmmecg 0.2"])
    before = strips_in(tmp_path / "out")
    other = copy_as(holter, tmp_path / "s00", 0.8).assign(end_s=160)
    ecgs = hmmecg.extract(pd.concat([schedule, other]), tmp_path / "out", replicates=1)
    assert [Path(file).name == "holter_00150s.hea" for file in ecgs["file"]] == [True, False]
    assert before.items() < strips_in(tmp_path / "out").items()


def test_the_lagged_rr_follows_a_step_with_a_time_constant_of_40_s(tmp_path):
    slow, fast = (simulate.ecg(150, 250, heart_rate_bpm=bpm, rr_sd_ms=0) for bpm in (60, 64))
    # Joined half way between two beats of each.
    cuts = [
        round(125 * made.beats["r_peak_s"][k : k + 2].sum()) for made, k in ((slow, 140), (fast, 0))
    ]
    signal = np.concatenate([slow.recording.signal[: cuts[0]], fast.recording.signal[cuts[1] :]])
    write_record(Stream.of(hmmecg.Recording(signal, 250, ["II"])), tmp_path / "step")
    start_s = cuts[0] / 250 + np.array([-130, -20, 35, 130])
    schedule = pd.DataFrame({"file": tmp_path / "step.hea", "start_s": start_s})
    with pytest.warns(HmmecgWarning, match="may not have been steady"):
        ecgs = hmmecg.extract(schedule.eval("end_s = start_s + 10"), tmp_path, replicates=1)
    expected_ms = [np.nan, 1000, 937.5 + 62.5 / np.e, 937.5]
    assert ecgs["lagged_rr_ms"].tolist() == pytest.approx(expected_ms, abs=2.5, nan_ok=True)


def test_a_window_found_on_the_wrong_day_is_told_by_its_planned_time(holter, tmp_path):
    times = {
        "start": ["23:59:30", "00:00:10", "00:01"],
        "end": ["23:59:50", "00:00:30", "00:01:20"],
    }
    schedule = pd.DataFrame({"file": holter, **times, "time_h": [23, 23.5, -0.5]})
    with pytest.warns(HmmecgWarning, match="another day.*line 2"):
        hmmecg.extract(schedule, tmp_path, replicates=1)


def place(start, end, began=BEGAN, hours=23):
    (window,), _ = read_schedule(pd.DataFrame({"file": ["a"], "start": [start], "end": [end]}))
    return window.within(Stream(1, ("II",), hours * 3600, None, start_time=began))


@pytest.mark.parametrize(
    ("start", "end", "expected_s"),
    [
        ("23:58", "00:03", (60, 360)),
        ("23:55", "24:00", (-120, 180)),
        ("12:03:00 AM", "12:04:00,5 am", (360, 420.5)),
        ("1:57 PM", "14:00", (50_400, 50_580)),
        (time(0, 3), time(0, 4), (360, 420)),
        (datetime(2024, 3, 5, 0, 3), "2024-03-05T00:04", (360, 420)),
        ("04.03.2024 23:58", "05.03.2024 00:03", (60, 360)),
        ("3/5/2024 0:03", "3/5/2024 0:04", (360, 420)),
        ("05MAR2024 00:03", "00:04", (360, 420)),
    ],
)
def test_clock_times_count_from_the_files_start_and_across_midnight(start, end, expected_s):
    assert place(start, end) == expected_s
    assert place(start, end, datetime.combine(NO_DATE, BEGAN.time())) == expected_s


@pytest.mark.parametrize(("start", "end"), [("06:55", "07:08"), ("07:52", "08:02")])
def test_a_time_that_overhangs_an_end_on_one_day_needs_its_date(start, end):
    began = datetime(2024, 3, 4, 7)
    with pytest.raises(InputError, match="Add its date"):
        place(start, end, began, hours=25)
    first_s, second_s = (place(f"2024-03-0{day} {start}", end, began, 25)[0] for day in (4, 5))
    assert first_s in (-300, 3120) and second_s == first_s + 86_400


def test_a_clock_time_is_never_guessed():
    with pytest.raises(InputError, match=r"more than once\. Add its date"):
        place("00:03", "00:04", hours=26)
    assert place("2024-03-06 00:03", "00:04", hours=26)[0] == 86_760
    with pytest.raises(InputError, match="does not say when it began"):
        place("00:03", "00:04", None)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"file": None}, {}, "'file', 'start_s', 'end_s'"),
        ({"start_time": "8:00"}, {}, "'end_time'"),
        ({"start_s": 9, "end_s": 5}, {}, "line 0: end_s, 5, is not after"),
        ({"start_s": 9, "end_s": np.nan}, {}, "lacks its start or its end"),
        ({"start_s": "8:00", "end_s": "8:05"}, {}, "start_time and end_time"),
        ({"start": "120", "end": "300"}, {}, "'120' is no clock time"),
        ({"start": "8:00", "end": "8:65"}, {}, "'8:65' is no clock time"),
        ({"start": "8:10", "end": "8:05"}, {}, "not shortly after"),
        ({}, {"replicates": 0}, "whole number"),
        ({}, {"length_s": np.nan}, "3 to 600"),
    ],
)
def test_a_wrong_schedule_is_refused_before_anything_is_written(cells, options, message, tmp_path):
    schedule = pd.DataFrame([{"file": "a", "subject": 1} | cells])
    schedule = schedule if "file" not in cells else schedule.drop(columns="file")
    with pytest.raises(InputError, match=message):
        hmmecg.extract(schedule, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
