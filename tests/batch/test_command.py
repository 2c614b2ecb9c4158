import hashlib
import json
import os
from pathlib import Path

import pandas as pd
import pytest
from release import observe

import hmmecg
from hmmecg.batch.folder import open_results

SUMMARY = {
    "n_beats", "n_reliable", "heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtcf_ms", "qtcb_ms",
    "needs_review", "reasons", "rr_ms", "qt_tangent_ms", "confidence", "qt_low_ms", "qt_high_ms",
    "jtpeak_ms", "tpeak_tend_ms", "p_axis_deg", "qrs_axis_deg", "t_axis_deg",
}  # fmt: skip


def test_help_imports_nothing_heavy(cli):
    done = cli("analyze", "--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--scheduler" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "matplotlib", "fastapi"}


def test_json_has_the_file_and_the_true_intervals(strip, analyze):
    strip("a.csv", qt_ms=400, heart_rate_bpm=60)
    (line,) = analyze("a.csv", "--json").stdout.splitlines()
    record = json.loads(line)
    assert record.keys() == {"file", *SUMMARY, "hmmecg_version", "method", "model_hash"}
    assert record["file"] == "a.csv"
    assert record["qt_ms"] == pytest.approx(400, abs=30)
    assert record["heart_rate_bpm"] == pytest.approx(60, abs=3)


def test_what_was_not_measured_is_null(analyze):
    Path("flat.csv").write_text("II\n" + "0\n" * 2000)
    record = json.loads(analyze("flat.csv", "--fs", 250, "--json").stdout)
    assert record["qt_ms"] is None
    assert record["needs_review"]
    assert record["reasons"]
    assert "NEEDS REVIEW" in analyze("flat.csv", "--fs", 250, "--out", "out").stdout


def test_table_shows_each_beat_and_explains_its_flags(strip, analyze):
    strip("[bold]a.csv", duration_s=10, ectopic=[4])
    text = analyze("[bold]a.csv").stdout
    assert text.startswith("[bold]a.csv: 10 s at 250 Hz")
    (fifth,) = [line for line in text.splitlines() if line.split()[:1] == ["5"] and "NO" in line]
    assert "ectopic" in fifth
    assert hmmecg.FLAGS["ectopic"] in text


def test_out_holds_what_python_gives(strip, analyze, monkeypatch):
    for module in ("contents", "table_text"):
        monkeypatch.setattr(f"hmmecg.batch.{module}.ROWS_AT_ONCE", 4)
    path = strip("a.csv", leads=2)
    analyze("a.csv", "--out", "out")
    result = hmmecg.analyze(path)
    for name, table in [("beats", result.beats), ("by_lead", result.by_lead)]:
        stored = pd.read_csv(f"out/{name}/a.csv")
        assert list(stored) == list(table)
        assert list(stored["qt_ms"]) == pytest.approx(list(table["qt_ms"]), nan_ok=True)
    assert list(pd.read_csv("out/across_leads/a.csv")["lead"]) == ["II", "V5"]
    waves = pd.read_csv("out/waves/a.csv", index_col="lead")
    assert set(waves.pop("unit")) == {"unknown"}
    pd.testing.assert_frame_equal(waves, result.waves, atol=1e-5, check_dtype=False)
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert row["qt_ms"] == pytest.approx(result.summary.qt_ms)
    assert row["jtpeak_ms"] == pytest.approx(result.summary.jtpeak_ms)
    assert row["qt_dispersion_ms"] == pytest.approx(
        result.across_leads.qt_dispersion_ms, nan_ok=True
    )
    run = json.loads(Path("out/run.json").read_text())
    assert (run["format_version"], run["model_hash"]) == (3, result.model_hash)
    assert run["inputs"][0]["path"] == str(path.resolve())
    assert run["inputs"][0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert Path("out/plots/a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("method", ["hybrid", "hughes", "martinez", "christov"])
def test_every_method_compares_the_leads_in_the_folder(strip, analyze, method):
    strip("a.csv", duration_s=14, leads=12, qt_ms=400)
    analyze("a.csv", "--method", method, "--out", "out", "--no-plot")
    leads = pd.read_csv("out/across_leads/a.csv", index_col="lead")
    assert len(leads) == 12
    assert leads.loc["II", "qt_ms"] == pytest.approx(400, abs=40)
    assert leads.loc["II", ["sqt10_ms", "sqrson10_ms", "stend10_ms"]].between(0, 15).all()
    assert leads.loc["II", "t_amplitude_mv"] > 0 > leads.loc["aVR", "t_amplitude_mv"]
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert 0 <= row["qt_dispersion_ms"] < 100
    assert set(row["steadiest_leads"].split(";")) < set(leads.index)
    assert 0 < row["t_axis_deg"] < 90


def test_a_long_recording_is_summed_up_and_a_stretch_drawn(strip, analyze):
    strip("a.csv", duration_s=100, heart_rate_bpm=60)
    text = analyze("a.csv", "--out", "out").stdout
    assert len(text.splitlines()) < 25
    first = Path("out/plots/a.png").read_bytes()
    analyze("a.csv", "--out", "out", "--plot-start", 50)
    assert Path("out/plots/a.png").read_bytes() != first
    assert "No plot was drawn" in analyze("a.csv", "--out", "out", "--plot-start", 500).stderr
    assert len(pd.read_csv("out/beats/a.csv")) == pytest.approx(100, abs=2)


def test_min_confidence_is_passed_on(strip, analyze):
    strip("a.csv")
    assert json.loads(analyze("a.csv", "--json").stdout)["n_reliable"] > 0
    assert json.loads(analyze("a.csv", "--json", "--min-confidence", 1).stdout)["n_reliable"] == 0


def test_an_overruled_rate_is_used_stored_and_used_again(strip, analyze):
    strip("a.csv", heart_rate_bpm=60)
    analyze("a.csv", "--out", "out", "--no-plot")
    done = analyze("a.csv", "--override-fs", 300, "--out", "out", "--no-plot", "--json")
    assert json.loads(done.stdout)["heart_rate_bpm"] == pytest.approx(72, abs=3)
    assert open_results("out").open_stream("a").fs == 300
    analyze("a.csv", "--fs", 300, status=1)


def test_a_settled_recording_is_not_counted_as_waiting(strip, analyze):
    strip("in/a.csv", qt_ms=560), strip("in/b.csv", qt_ms=570)
    assert "To be reviewed: 2." in analyze("in", "--out", "out").stderr
    with observe.server("out") as client:
        observe.decide(client, "a", "accept", scope="recording")
    assert "To be reviewed: 1. Already reviewed: 1." in analyze("in", "--out", "out").stderr


def test_a_bad_file_is_listed_and_the_rest_are_done(strip, analyze):
    strip("in/a.csv"), strip("in/c.csv")
    Path("in/b.dcm").write_bytes(b"\0" * 128 + b"DICM cut short")
    done = analyze("in", "missing.edf", "--out", "out", "--json", status=1)
    records = [json.loads(line) for line in done.stdout.splitlines()]
    assert ["error" in record for record in records] == [False, True, False, True]
    assert "b.dcm" in done.stderr
    assert "missing.edf: no such file" in done.stderr
    summary = pd.read_csv("out/summary.csv")
    assert list(summary["error"].notna()) == [False, True, False, True]
    assert sorted(path.name for path in Path("out/beats").iterdir()) == ["a.csv", "c.csv"]


def test_a_file_name_is_no_formula_and_no_terminal_code(strip, analyze):
    strip("=1+1\x1b[2J.csv"), strip("b.csv")
    done = analyze(".", "--out", "out")
    assert "\x1b" not in done.output
    assert pd.read_csv("out/summary.csv")["file"][0].startswith("'=")


@pytest.mark.parametrize(
    "options",
    [
        "--method magic",
        "--fs 0",
        "--fs nan",
        "--override-fs -1",
        "--fs 250 --override-fs 500",
        "--jobs 0",
        "--min-confidence 80",
        "--method martinez --min-confidence 0.5",
        "--method christov --model my.hmm",
        "--leads ,",
        "--plot",
        "--out out --plot-start 5 --plot-end 2",
        "--jobs 2 --scheduler tcp://127.0.0.1:1",
    ],
)
def test_wrong_usage_exits_2(strip, analyze, options):
    analyze(strip("a.csv"), *options.split(), status=2)
    assert not Path("out").exists()


def test_a_folder_without_recordings_is_an_error(analyze):
    with pytest.raises(hmmecg.InputError, match="No recording"):
        analyze(".", "--out", "out")


def test_demo_draws_its_ecgs_flags_the_bad_beats_and_leaves_one_to_review(cli):
    done = cli("demo", "--out", "demo")
    assert done.returncode == 0
    assert len(list(Path("demo").glob("*.png"))) == 3
    assert "368" in done.stdout
    summary = pd.read_csv("demo/results/summary.csv", index_col="name")
    assert summary["needs_review"]["simulated-long-qt"]
    assert f"waits ({summary['needs_review'].sum()})" in done.stdout
    real = summary.loc["real-12-lead"]
    assert real["qt_ms"] == pytest.approx(368, abs=30)
    strip = pd.read_csv("demo/results/beats/simulated-strip.csv")
    assert not strip["reliable"][3]
    assert not strip["reliable"][strip["r_peak_s"].between(7.6, 9.1)].any()
    assert strip["reliable"].sum() >= 4
