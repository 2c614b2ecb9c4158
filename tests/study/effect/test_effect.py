import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import hmmecg
from hmmecg import HmmecgWarning, InputError
from hmmecg.cli import app

ON_DRUG, ON_PLACEBO = np.array([12.0, 31, 20, 65]), np.array([2.0, -3, 4, 1])


def trial(drug=ON_DRUG, placebo=ON_PLACEBO, parallel=False):
    """Changes at 2 h from baselines that differ by period, in duplicates at two heart rates."""
    rows = [
        (f"{treatment * parallel}{k}", treatment, time_h, (base + 10 * k + change + off) * root, rr)
        for treatment, base, changes in (("Drug", 410, drug), ("Placebo", 400, placebo))
        for k, later in enumerate(changes)
        for time_h, change in ((-0.5, 0), (2, later))
        for off, rr, root in ((-3, 1000, 1), (3, 729, 0.9))
    ]
    return pd.DataFrame(rows, columns=["subject", "treatment", "time_h", "qt_ms", "rr_ms"])


def effect(table, **options):
    return hmmecg.drug_effect(table, **{"placebo": "Placebo", "baseline_time": -0.5} | options)


def estimate(result):
    (row,) = result.effects.itertuples()
    return row.n, row.ddqtcf_ms, row.low_ms, row.high_ms


def run(table, out, *options):
    args = [table, "--placebo=Placebo", "--baseline-time=-0.5", "--out", out, *options]
    return CliRunner().invoke(app, ["study", *map(str, args)])


def test_a_crossover_has_the_paired_interval():
    result = effect(trial())
    interval = stats.ttest_rel(ON_DRUG, ON_PLACEBO).confidence_interval(0.9)
    assert result.design == "crossover"
    assert estimate(result) == pytest.approx((4, 31, *interval))


@pytest.mark.parametrize(("own_names", "design"), [(True, None), (False, "parallel")])
def test_parallel_groups_have_welchs_interval(own_names, design):
    result = effect(trial(placebo=ON_PLACEBO[:3], parallel=own_names), design=design)
    interval = stats.ttest_ind(ON_DRUG, ON_PLACEBO[:3], equal_var=False).confidence_interval(0.9)
    assert result.design == "parallel"
    assert estimate(result) == pytest.approx((4, 31, *interval))


@pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
def test_a_repeated_period_has_its_own_baseline_and_is_pooled_only_if_asked():
    again = trial(drug=ON_DRUG + 10).query("treatment == 'Drug'").drop(index=[2, 6, 10, 14])
    again["qt_ms"] += 50 * np.cbrt(again["rr_ms"] / 1000)
    table = pd.concat([trial().assign(period=1), again.assign(period=2)])
    # The one replicate left at 2 h lies 3 ms over its pair's mean.
    pooled, apart = effect(table, pool=True), effect(table)
    assert estimate(pooled)[:2] == pytest.approx((4, 31 + 13 / 2))
    assert apart.effects["occasion"].tolist() == ["period 1", "period 2"]
    assert apart.effects["ddqtcf_ms"].tolist() == pytest.approx([31, 31 + 13])
    for result in (pooled, apart):
        assert "more than one period to 4 of the subjects: Drug." in " ".join(result.notes)


def test_outliers_are_subjects_strictly_over_each_limit_after_baseline():
    # QTcF at 2 h is 440, 450, 491 and 500 ms.
    outliers = effect(trial(drug=[30, 30, 61, 60])).outliers.set_index("treatment")
    assert outliers.loc["Drug"].to_dict() == {
        "n": 4, "qtcf_over_450": 2, "qtcf_over_480": 2, "qtcf_over_500": 0,
        "n_with_baseline": 4, "change_over_30": 2, "change_over_60": 1,
    }  # fmt: skip
    assert outliers.loc["Placebo"].tolist() == [4, 0, 0, 0, 4, 0, 0]


def test_missing_values_are_counted_and_not_filled_in():
    table = trial([10, 20, 90, 90, 90], [0, 0, 0, 0]).set_index(["subject", "treatment", "time_h"])
    table = table.sort_index().drop(("2", "Drug", -0.5))
    table.loc[("3", "Drug", 2), "rr_ms"] = np.nan
    table = table.reset_index()
    with pytest.warns(HmmecgWarning):
        result = effect(pd.concat([table, table[:1].assign(time_h=np.nan)]))
    assert estimate(result)[:2] == pytest.approx((2, 15))
    assert result.missing.set_index(["treatment", "time_h"]).loc["Drug", 2].to_dict() == {
        "ecgs": 10, "ecgs_without_qtcf": 2, "subjects": 5, "without_qtcf": 1,
        "without_baseline": 1, "without_placebo": 1, "n": 2,
    }  # fmt: skip
    for words in ("or time: 1", "2 of 34 ECGs", "subject 2 on Drug", "period: subject 4"):
        assert words in " ".join(result.notes)


def test_an_absent_row_and_a_mistyped_treatment_are_reported():
    table = trial().drop(index=[2, 3])
    table.loc[28, "treatment"] = "Placebo."
    with pytest.warns(HmmecgWarning):
        result = effect(table)
    assert estimate(result)[0] == 3
    for words in ("no QTcF at all: 1", "mistyped: Placebo."):
        assert words in " ".join(result.notes)


def test_one_subject_gives_no_interval_and_no_verdict(tmp_path):
    with pytest.warns(HmmecgWarning, match="Too few subjects.*Drug at 2 h"):
        result = effect(trial([3], [1]))
    assert estimate(result) == pytest.approx((1, 2, np.nan, np.nan), nan_ok=True)
    assert "<td>unknown</td>" in result.save(tmp_path)[-1].read_text("utf-8")


@pytest.mark.parametrize("spelling", ["PLACÉBO A ", "Place\u0301bo A", "Placébo\xa0 A"])
def test_spellings_of_one_name_are_joined(spelling):
    table = trial().replace("Placebo", "Placébo A")
    table.loc[31, "treatment"] = spelling
    with pytest.warns(HmmecgWarning, match="Joined to the treatment"):
        assert estimate(effect(table, placebo="placébo a"))[:2] == pytest.approx((4, 31))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (trial().drop(columns="rr_ms"), {}, "'rr_ms'.*subject, treatment, time_h, qt_ms"),
        (trial().drop(columns="qt_ms").assign(file="a"), {}, "--results"),
        (trial(), {"placebo": "Sugar"}, "'Sugar'.*Drug, Placebo"),
        (trial(), {"baseline_time": 0}, "times are: -0.5, 2"),
        (trial().query("treatment == 'Placebo' or time_h > 0"), {}, "Drug has no QTcF.*are: 2"),
        (trial().query("treatment == 'Placebo'"), {}, "only treatment"),
        (trial().query("time_h < 0"), {}, "no subject has a change"),
        (trial(parallel=True), {"design": "crossover"}, "--design parallel"),
        (trial(), {"design": "latin"}, "crossover, parallel"),
        (trial().assign(rr_ms=0.9), {}, "'rr_ms' is 0.9.*milliseconds"),
        (trial().assign(qt_ms=-999), {}, "leave the cell empty"),
        (trial().assign(time_h="predose"), {}, "'predose'"),
        (trial()[["subject", "qt_ms"]], {}, "'treatment', 'time_h', 'rr_ms'.*--column"),
        (trial().drop(columns="rr_ms"), {"columns": {"day": "DY"}}, "'rr_ms', 'DY'"),
        (trial(), {"columns": {"qt": "QT"}}, "No column 'qt'.*qt_ms"),
        (trial(), {"baseline_time": None}, "--baseline-time or --baseline-day"),
        (trial(), {"baseline_day": -1}, "--column day=THEIRS"),
        (trial()[:0], {}, "no rows"),
        ([1, 2], {}, "not a table"),
    ],
)
def test_a_wrong_table_says_what_it_has(table, options, message):
    with pytest.raises(InputError, match=message):
        effect(table, **options)


def test_the_command_writes_tables_a_plot_and_a_page_that_stands_alone(tmp_path):
    name = r"=<script>alert(1)</script> $\bad$"
    trial().replace("Drug", name).to_csv(tmp_path / "trial.csv", index=False)
    done = run(tmp_path / "trial.csv", tmp_path / "out")
    assert done.exit_code == 0, done.output
    assert "31.00" in done.stdout
    effects = pd.read_csv(tmp_path / "out" / "effects.csv")
    assert list(effects)[:6] == ["treatment", "time_h", "n", "ddqtcf_ms", "low_ms", "high_ms"]
    for table in (tmp_path / "out").glob("*.csv"):
        assert set(pd.read_csv(table)["hmmecg_version"]) == {hmmecg.__version__}
    assert effects.iloc[0, :4].tolist() == [f"'{name}", 2, 4, 31]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "paired t interval" in page
    assert set(re.findall(r'(?:src|href)="(.{14})', page)) == {"data:image/png"}


def test_the_plot_shows_the_effect_against_10_ms():
    (axes,) = effect(trial()).plot().axes
    heights = [np.asarray(line.get_ydata(), float).round(6).tolist() for line in axes.lines]
    assert [10, 10] in heights
    assert [31] in heights


def test_the_plot_can_be_drawn_in_ones_own_axes():
    axes = Figure().add_subplot()
    assert effect(trial()).plot(ax=axes) is axes.figure
    assert axes.containers[0].lines[0].get_ydata() == pytest.approx([31])


def test_the_command_does_not_overwrite_its_input(tmp_path):
    trial().to_csv(tmp_path / "changes.csv", index=False)
    assert run(tmp_path / "changes.csv", tmp_path).exit_code == 2


def test_the_tables_own_names_are_mapped_and_win_over_ours(tmp_path):
    table = trial().rename(columns={"subject": "ID", "qt_ms": "QT"}).assign(qt_ms=400)
    table.to_csv(tmp_path / "t.csv", index=False)
    done = run(tmp_path / "t.csv", tmp_path, "--column", "subject=id", "--column=qt_ms=QT")
    assert "31.00" in done.stdout
    assert run(tmp_path / "t.csv", tmp_path, "--column", "subject").exit_code == 2


def test_heart_rate_pr_qrs_and_the_tangent_get_the_same_correction():
    table = trial()
    dosed = (table["treatment"] == "Drug") & (table["time_h"] == 2)
    table["rr_ms"] = np.where(dosed, 729, 1000)
    table["pr_ms"] = 160 + 5 * table["time_h"] + 20 * dosed
    table["qt_tangent_ms"] = np.where(dosed, 0.9 * 425, 400)
    with pytest.warns(HmmecgWarning, match=r"Heart rate moves by \+22.3 bpm on Drug at 2 h"):
        measures = effect(table).measures
    assert dict(zip(measures["measure"], measures["effect"], strict=True)) == pytest.approx(
        {"heart_rate_bpm": 60 / 0.729 - 60, "pr_ms": 20, "qtcf_tangent_ms": 25}
    )


def test_a_bad_cell_in_another_measure_is_missing_and_stops_nothing():
    table = trial().assign(qrs_ms="90")
    table.loc[[2, 6], "qrs_ms"] = ["-4294966951", "wide"]
    with pytest.warns(HmmecgWarning, match="'qrs_ms' that hold no possible value.*: 2"):
        result = effect(table)
    assert result.measures.set_index("measure").loc["qrs_ms", "effect"] == 0
