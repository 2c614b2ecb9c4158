import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from review.conftest import Study
from typer.testing import CliRunner

import hmmecg
from hmmecg import HmmecgWarning, InputError, simulate
from hmmecg.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """Two subjects whose QT the drug lengthens by 30 ms, and one ECG that is only noise."""
    folder, rows = tmp_path_factory.mktemp("trial"), []
    for subject in "ab":
        (folder / "ecgs" / subject).mkdir(parents=True)
        for treatment, time_h in (("drug", 0), ("drug", 2), ("placebo", 0), ("placebo", 2)):
            qt_ms = 410 if (treatment, time_h) == ("drug", 2) else 380
            signal = simulate.ecg(fs=250, qt_ms=qt_ms, seed=len(rows)).recording.signal
            rows.append((subject, treatment, time_h, f"ecgs/{subject}/{treatment}{time_h}.csv"))
            np.savetxt(folder / rows[-1][-1], signal, "%.4f", header="II", comments="")
    noise = np.random.default_rng(0).normal(size=2500)
    np.savetxt(folder / "ecgs" / "noise.csv", noise, "%.4f", header="II", comments="")
    args = ["analyze", folder / "ecgs", "--out", folder / "results", "--fs=250", "--jobs=1"]
    done = CliRunner().invoke(app, [*map(str, args), "--method=martinez"])
    assert done.exit_code == 0, done.output
    table = pd.DataFrame(rows, columns=["subject", "treatment", "time_h", "file"])
    table.to_csv(folder / "trial.csv", index=False)
    return folder


def effect(table, results):
    return hmmecg.drug_effect(table, placebo="placebo", baseline_time=0, results=results)


@pytest.fixture
def results(analysed, tmp_path):
    """A copy to review."""
    return shutil.copytree(analysed / "results", tmp_path / "results")


def decide(results, name, action, later_s=0):
    """Decide on a whole recording. A correction moves its median beat's T end."""
    reader = Study(results.parent)
    reader.connect()
    if later_s:
        reader.move_median(name, later_s)
    else:
        reader.decide(name, action, scope="recording")


def test_a_reviewers_correction_reaches_the_effect(analysed, results):
    before = effect(analysed / "trial.csv", results).effects["ddqtcf_ms"].item()
    assert before == pytest.approx(30, abs=8)
    decide(results, "a__drug2", "correct", later_s=0.04)
    after = effect(analysed / "trial.csv", results).effects["ddqtcf_ms"].item()
    assert after - before == pytest.approx(40 / 2, abs=1)


def test_an_unmeasurable_ecg_is_missing_and_awaits_nothing(analysed, results):
    table = pd.read_csv(analysed / "trial.csv")
    table.loc[8] = ["a", "drug", 2, "noise.csv"]
    waiting = effect(table, results).n_awaiting_review
    decide(results, "noise", "unmeasurable")
    assert effect(table, results).n_awaiting_review == waiting - 1
    decide(results, "a__drug2", "unmeasurable")
    result = effect(table, results)
    assert (result.missing["ecgs_without_qtcf"].sum(), result.effects["n"].item()) == (2, 1)


def test_only_the_tables_own_ecgs_count_as_awaiting_review(analysed):
    table = pd.read_csv(analysed / "trial.csv")
    waiting = effect(table, analysed / "results").n_awaiting_review
    table.loc[8] = ["a", "drug", 4, "noise.csv"]
    table.loc[9] = ["a", "drug", 4, "gone.csv"]
    with pytest.warns(HmmecgWarning, match=f"{waiting + 1} of 10 ECGs still await review"):
        result = effect(table, analysed / "results")
    assert "counted as missing: gone.csv" in " ".join(result.notes)


def test_the_headline_counts_waiting_ecgs_by_treatment_and_names_the_method(analysed, tmp_path):
    table = pd.read_csv(analysed / "trial.csv")
    table.loc[8] = ["a", "drug", 2, "noise.csv"]
    summary = pd.read_csv(analysed / "results" / "summary.csv")
    placebo = summary["needs_review"][summary["name"].str.contains("placebo")].sum()
    drug = summary["needs_review"].sum() - placebo
    page = effect(table, analysed / "results").save(tmp_path)[-1].read_text("utf-8")
    assert f"await review (drug {drug} of 5, placebo {placebo} of 4)" in page.split("</p>")[0]
    assert f"9 ECGs by hmmecg {hmmecg.__version__}, martinez" in page
    for path in tmp_path.glob("*.csv"):
        assert set(pd.read_csv(path)["method"]) == {"martinez"}


def test_failed_and_skipped_ecgs_are_missing_and_mixed_methods_are_warned_of(analysed, tmp_path):
    ecgs = shutil.copytree(analysed / "ecgs", tmp_path / "ecgs")
    (ecgs / "a" / "drug2.csv").write_text("II\n")
    (ecgs / "b" / "scan.pdf").write_bytes(b"%PDF-1.4")
    table = Path(shutil.copy(analysed / "trial.csv", tmp_path))
    table.write_text(table.read_text() + "b,drug,2,ecgs/b/scan.pdf\n")
    for files, method in (([ecgs / "b"], "hughes"), ([*ecgs.glob("a/*")], "martinez")):
        args = [*files, "--out", tmp_path / "results", "--fs=250", "--jobs=1", "--method", method]
        CliRunner().invoke(app, ["analyze", *map(str, args)])
    result = effect(table, tmp_path / "results")
    assert (result.missing["ecgs_without_qtcf"].sum(), result.effects["n"].item()) == (2, 1)
    model = hmmecg.load_model("hughes").hash
    for words in ("1 of 9 ECGs whose analysis failed", "1 of 9 ECGs passed over"):
        assert words in " ".join(result.notes)
    for words in ("mix versions, methods or models", model[:12]):
        assert words in " ".join(result.notes)
    assert model in result.save(tmp_path / "out")[0].read_text("utf-8")


@pytest.mark.parametrize(("file", "message"), [("drug0.csv", "fits 2"), ("x.csv", "none of its")])
def test_a_file_is_never_guessed(analysed, file, message):
    with pytest.raises(InputError, match=message):
        effect(pd.read_csv(analysed / "trial.csv").assign(file=file), analysed / "results")


def test_a_replicate_that_waits_in_the_review_waits_in_the_study(analysed, results, tmp_path):
    table = pd.read_csv(analysed / "trial.csv").assign(file=lambda t: analysed / t["file"])
    waiting = effect(table, results).n_awaiting_review
    table.loc[3, ["treatment", "time_h"]] = "drug", 2  # 30 ms from its new replicate
    for doses, more in (([1, 1, 2, 2] * 2, 0), (1, 2)):
        table.assign(dose=doses).to_csv(tmp_path / "trial.csv", index=False)
        Study(results.parent).connect(study=tmp_path / "trial.csv")
        assert effect(analysed / "trial.csv", results).n_awaiting_review == waiting + more


def test_the_exported_eg_table_gives_the_same_effect(analysed, results, tmp_path):
    decide(results, "a__drug2", "correct", later_s=0.04)
    decide(results, "b__placebo2", "unmeasurable")
    table = pd.read_csv(analysed / "trial.csv").assign(file=lambda t: analysed / t["file"])
    table = table.replace({"time_h": {0: -0.5}})
    table.assign(day=1 + 7 * (table["treatment"] == "drug")).to_csv(tmp_path / "t.csv", index=False)
    args = ["export", results, "--format=sdtm", "--study", tmp_path / "t.csv", "--out", tmp_path]
    assert CliRunner().invoke(app, [*map(str, args)]).exit_code == 0
    ex = pd.DataFrame(
        {"USUBJID": [*"aabb"], "EXTRT": ["placebo", "drug"] * 2, "EXSTDY": [1, 8] * 2}
    )
    expected = effect(analysed / "trial.csv", results).effects[["n", "ddqtcf_ms"]].to_numpy()
    for name in ("eg.xpt", "eg.csv"):
        found = hmmecg.drug_effect(
            tmp_path / name, dosing=ex, placebo="placebo", baseline_time=-0.5
        )
        assert found.effects[["n", "ddqtcf_ms"]].to_numpy() == pytest.approx(expected, abs=0.2)
    eg = pd.read_csv(tmp_path / "eg.csv")
    assert set(eg["EGELTM"]) == {"-PT30M", "PT2H"} and not eg.duplicated(["USUBJID", "EGSEQ"]).any()
    lost = eg.query("EGREFID == 'b__placebo2' and EGTESTCD == 'QTAG'").iloc[0]
    assert (lost["EGSTAT"], lost["EGREASND"]) == ("NOT DONE", "UNMEASURABLE")


def test_the_exported_eg_table_tells_periods_apart(analysed, results, tmp_path):
    table = pd.read_csv(analysed / "trial.csv").assign(file=lambda t: analysed / t["file"])
    table.assign(period=1 + (table["treatment"] == "drug")).to_csv(tmp_path / "t.csv", index=False)
    args = ["export", results, "--format=sdtm", "--study", tmp_path / "t.csv", "--out", tmp_path]
    assert CliRunner().invoke(app, [*map(str, args)]).exit_code == 0
    visits = pd.read_csv(tmp_path / "eg.csv").groupby("EGREFID")["VISIT"].first()
    assert (visits["a__placebo2"], visits["a__drug2"]) == ("Period 1", "Period 2")


def test_without_the_extra_xpt_names_it_and_csv_is_written(results, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"hmmecg\[xpt\]"):
        hmmecg.export(results, tmp_path / "eg.xpt", format="sdtm")
    with pytest.warns(HmmecgWarning, match="USUBJID holds the recordings' names"):
        assert hmmecg.export(results, tmp_path / "eg.csv", format="sdtm") == [tmp_path / "eg.csv"]


def test_exported_marks_can_be_synchronised(results, tmp_path):
    decide(results, "b__drug2", "unmeasurable")
    hmmecg.export(results, tmp_path / "marks.csv", table="by_lead")
    marks = pd.read_csv(tmp_path / "marks.csv")
    table = hmmecg.synchronise(tmp_path / "marks.csv", orders=2, min_leads=1).table
    assert table.shape == (len(marks), marks.shape[1] + 3)
    assert set(table.loc[table["name"] == "b__drug2", "excluded"]) == {"missing_mark"}
    moved_s = (table["t_offset_sync_s"] - table["t_offset_s"]).groupby(table["name"]).mean()
    assert (moved_s.drop(["noise", "b__drug2"], errors="ignore").abs() < 0.01).sum() == 7
