import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hmmecg
from hmmecg import HmmecgWarning, InputError, simulate
from hmmecg.cli import app
from hmmecg.io.labels import read_labels
from hmmecg.study.sync import run as sync

MARKS = ["qrs_onset_s", "t_offset_s"]
SYNCED = ["qrs_onset_sync_s", "t_offset_sync_s"]


def record(folder, name, fs=500, leads=6, seed=0, edit=None, **options):
    """Write an ECG, and return its marks as a reader with 3 and 10 ms of scatter places them."""
    ecg = simulate.ecg(6, fs, leads=leads, seed=seed, **options)
    signal = pd.DataFrame(ecg.recording.signal.copy(), columns=ecg.recording.leads)
    (edit(signal) if edit else signal).to_csv(folder / name, index=False, float_format="%.4f")
    beats = ecg.beats[MARKS].dropna().query("t_offset_s < 5.7")
    rows = pd.concat([beats.assign(lead=lead) for lead in signal], ignore_index=True)
    rows["true_qt_s"] = rows["t_offset_s"] - rows["qrs_onset_s"]
    rows[MARKS] += np.random.default_rng(seed).normal(0, [0.003, 0.01], (len(rows), 2))
    return rows.assign(file=str(folder / name), fs=fs)


def qt_ms(table, columns):
    return 1000 * (table[columns[1]] - table[columns[0]])


def run(*args):
    return CliRunner().invoke(app, ["sync", *map(str, args)])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Six ECGs at three rates. Three have a QT that is 20 ms longer."""
    folder = tmp_path_factory.mktemp("study")
    parts = [
        record(
            folder, f"{k}.csv", (250, 500, 1000)[k % 3], seed=k, qt_ms=380 + 20 * (k % 2),
            heart_rate_bpm=60 + 5 * (k // 2), rr_sd_ms=0,
        ).assign(drug=k % 2)
        for k in range(6)
    ]  # fmt: skip
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def result(study):
    return hmmecg.synchronise(study, orders=10)


def test_marks_move_towards_the_truth_and_the_mean_stays(study, result):
    truth_ms = 1000 * study["true_qt_s"]
    before, after = qt_ms(study, MARKS), qt_ms(result.table, SYNCED)
    assert (result.table["excluded"] == "").all()
    assert (after - truth_ms).std() < 0.5 * (before - truth_ms).std()
    assert after.mean() == pytest.approx(before.mean(), abs=0.001)
    pd.testing.assert_frame_equal(result.table[study.columns], study)


def test_a_true_difference_survives(study, result):
    means = qt_ms(result.table, SYNCED).groupby(study["drug"]).mean()
    assert means[1] - means[0] == pytest.approx(20, abs=4)


def test_the_report_describes_the_table(study, result):
    for scatter, columns in ((result.before, MARKS), (result.after, SYNCED)):
        leads = qt_ms(result.table, columns).groupby([study["file"], study["lead"]])
        medians = leads.median().unstack().to_numpy()
        log_rr, qt = np.log(60 / np.repeat([60, 65, 70], 2)), np.median(medians, axis=1)
        qtc = qt - np.polyfit(log_rr, qt, 1)[0] * log_rr
        assert scatter.beat_to_beat_sd_ms == pytest.approx(leads.std().mean(), abs=0.01)
        assert scatter.qt_dispersion_ms == pytest.approx(np.ptp(medians, axis=1).mean(), abs=0.01)
        assert scatter.qt_rr_residual_ms == pytest.approx(qtc.std(ddof=1), abs=0.1)
    assert 0.9 < result.split_half_t_offset <= 1


def test_marks_may_be_in_milliseconds_or_samples(study, result):
    other = study.drop(columns=MARKS)
    other["QRS onset (ms)"] = 1000 * study["qrs_onset_s"]
    other["t_offset_sample"] = study["fs"] * study["t_offset_s"]
    table = hmmecg.synchronise(other, orders=10).table
    np.testing.assert_allclose(table[SYNCED], result.table[SYNCED], atol=1e-4)


def test_the_seed_fixes_the_result(study):
    first, again, other = (
        hmmecg.synchronise(study, orders=1, threshold=0.999, seed=seed).table for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_a_large_table_is_dealt_into_pools(study, result, monkeypatch):
    monkeypatch.setattr(sync, "MAX_ROWS_TOGETHER", 100)
    monkeypatch.setattr(sync, "POOL_ROWS", 100)
    pooled = hmmecg.synchronise(study, orders=10)
    assert pooled.table[SYNCED].notna().all(axis=None)
    assert not pooled.table.equals(result.table)
    assert pooled.after.mean_qt_ms == pytest.approx(pooled.before.mean_qt_ms)
    assert pooled.after.beat_to_beat_sd_ms < 0.4 * pooled.before.beat_to_beat_sd_ms


def test_each_row_that_is_left_out_has_its_reason(tmp_path):
    good = record(tmp_path, "good.csv", leads=7, edit=lambda signal: signal.assign(V6=0.2))
    row = good.iloc[[0]]
    cases = {
        "": good[good["lead"] != "V6"],
        "no_signal": pd.concat([good[good["lead"] == "V6"], row.assign(t_offset_s=5.95)]),
        "too_few_leads": record(tmp_path, "five.csv", leads=5),
        "unstable_rr": record(tmp_path, "ectopic.csv", ectopic=[3]).groupby("lead").head(1),
        "missing_mark": row.assign(t_offset_s=np.nan),
        "outside_recording": row.assign(qrs_onset_s=400, t_offset_s=800),
        "marks_out_of_order": row.assign(t_offset_s=0.1),
        "unknown_lead": row.assign(lead="V9"),
        "unreadable_file": pd.concat([row.assign(file="gone.csv"), row.assign(file=None)]),
    }
    marks = pd.concat([rows.assign(expected=reason) for reason, rows in cases.items()])
    with pytest.warns(HmmecgWarning, match=r"(?s)V9.*gone\.csv"):
        table = hmmecg.synchronise(marks, orders=2).table
    assert table["excluded"].tolist() == marks["expected"].tolist()
    assert (table[SYNCED].isna().all(axis=1) == (table["excluded"] != "")).all()


def test_the_rhythm_limit_is_an_option(tmp_path):
    marks = record(tmp_path, "ectopic.csv", ectopic=[3])
    with pytest.raises(InputError, match="--max-rr-deviation"):
        hmmecg.synchronise(marks)
    assert len(hmmecg.synchronise(marks, orders=2, max_rr_deviation=np.inf).ecgs) == 1


@pytest.mark.filterwarnings("ignore:.*empty rows")
def test_unmarked_beats_and_gaps_are_not_an_unstable_rhythm(tmp_path):
    def lose_a_beat(signal):
        signal[1150:1450] = np.nan
        return signal

    marks = record(tmp_path, "gap.csv", rr_sd_ms=0, edit=lose_a_beat)
    result = hmmecg.synchronise(marks.groupby("lead").nth([0, 1, 4]), orders=2)
    assert (result.table["excluded"] == "").all()
    assert result.ecgs["rr_ms"].item() == pytest.approx(1000, abs=4)


def test_a_median_beat_takes_its_rr_from_the_table(tmp_path):
    marks = record(tmp_path, "beat.csv", edit=lambda signal: signal[:600]).groupby("lead").head(1)
    assert np.isnan(hmmecg.synchronise(marks, orders=2).ecgs["rr_ms"].item())
    assert hmmecg.synchronise(marks.assign(rr_ms=870), orders=2).ecgs["rr_ms"].item() == 870


def test_each_minute_of_a_long_recording_is_an_ecg(tmp_path):
    ecg = simulate.ecg(150, 250, ectopic=[100])
    np.savetxt(tmp_path / "long.csv", ecg.recording.signal, "%.4f", header="II", comments="")
    marks = ecg.beats.iloc[[20, 21, 98, 99, 140]].assign(file=tmp_path / "long.csv", lead="ii")
    table = hmmecg.synchronise(marks, orders=2, min_leads=1, fs=250).table
    assert table["excluded"].tolist() == ["", "", "unstable_rr", "unstable_rr", ""]


def test_a_two_lead_study_is_told_what_to_change(tmp_path):
    marks = record(tmp_path, "two.csv", leads=2)
    with pytest.raises(InputError, match="--min-leads 2"):
        hmmecg.synchronise(marks)
    assert hmmecg.synchronise(marks, orders=2, min_leads=2).plot().axes


@pytest.mark.parametrize(
    "option",
    [{"threshold": 1}, {"threshold": "high"}, {"orders": 0}, {"seed": -1}, {"min_leads": 2.5}],
)
def test_a_wrong_option_is_named(study, option):
    with pytest.raises(InputError, match=next(iter(option))):
        hmmecg.synchronise(study, **option)


def test_a_missing_column_lists_the_others(study):
    with pytest.raises(InputError, match=r"'t_offset_s'.*qrs_onset_s, lead.*--table by_lead"):
        hmmecg.synchronise(study.drop(columns="t_offset_s"))


def test_only_an_earlier_runs_excluded_column_is_replaced(study, result):
    with pytest.raises(InputError, match=r"'excluded'.*Rename"):
        hmmecg.synchronise(study.assign(excluded="withdrew"))
    assert hmmecg.synchronise(result.table, orders=10).table.equals(result.table)


def test_the_command_keeps_every_cell_of_a_table_with_relative_paths(tmp_path):
    marks = record(tmp_path, "a.csv").assign(file="a.csv", subject="007", time_h=-0.5, note="=1+1")
    marks.to_csv(tmp_path / "marks.csv", index=False, sep=";", decimal=",")
    done = run(tmp_path / "marks.csv", "--out", tmp_path / "new" / "synced.csv", "--orders", 2)
    assert done.exit_code == 0, done.output
    for words in ("QT dispersion", "QT/RR residual", "Split-half"):
        assert words in done.stdout
    saved = pd.read_csv(tmp_path / "new" / "synced.csv", dtype={"subject": str})
    assert list(saved) == [*marks, *SYNCED, "excluded"]
    pd.testing.assert_frame_equal(saved[marks.columns], marks.assign(note="'=1+1"))
    assert pd.read_csv(tmp_path / "new" / "synced-ecgs.csv")["file"].tolist() == ["a.csv"]
    assert (tmp_path / "new" / "synced-qt-rr.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
def test_an_unreadable_file_exits_1_after_writing_the_rest(tmp_path):
    marks = record(tmp_path, "a.csv")
    pd.concat([marks, marks[:2].assign(file="gone")]).to_csv(tmp_path / "marks.csv", index=False)
    done = run(tmp_path / "marks.csv", "--out", tmp_path / "out.csv", "--orders", 1, "--json")
    assert done.exit_code == 1
    report = json.loads(done.stdout)
    assert report["excluded"] == {"unreadable_file": 2}
    assert report["split_half_t_offset"] is None
    assert len(pd.read_csv(tmp_path / "out.csv")) == len(marks) + 2


@pytest.mark.parametrize(
    "option",
    [
        "--threshold=1.5",
        "--orders=0",
        "--fs=0",
        "--out=.",
        "--out=marks.csv",
        f"--out={__file__}/a",
    ],
)
def test_wrong_usage_exits_2(option):
    assert run("marks.csv", "--out=synced.csv", option).exit_code == 2


def test_ludb_scatter_falls(data):
    marks = pd.concat(
        pd.DataFrame(columns).assign(file=record.path, lead=lead)
        for record in read_labels(data / "ludb").records[:40]
        for lead, columns in record.marks.items()
    )
    result = hmmecg.synchronise(marks, orders=20)
    assert result.after.beat_to_beat_sd_ms <= 0.8 * result.before.beat_to_beat_sd_ms
    assert result.after.qt_dispersion_ms <= 0.9 * result.before.qt_dispersion_ms
    assert result.after.mean_qt_ms == pytest.approx(result.before.mean_qt_ms, abs=0.5)
