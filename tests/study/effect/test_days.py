"""Baseline days, several days of dosing, and rows that must not be pooled."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hmmecg
from hmmecg import HmmecgWarning, InputError
from hmmecg.cli import app

ADDED_MS = {(1, 2): 14, (10, 0): 5, (10, 2): 22}
EXPECTED = [0, 14, 0, 5, 22, 0]


def trial(parallel=False):
    """Each subject and period has its own level and its own rhythm over the day."""
    rng, rows = np.random.default_rng(0), []
    for k, treatment in product(range(4), ("Drug", "Placebo")):
        own_ms = dict(zip((0, 2, 4), rng.normal(400, 10, 3), strict=True))
        for day, time_h in product((10, 1, -1), own_ms):
            added_ms = ADDED_MS.get((day, time_h), 0) * (treatment == "Drug")
            name = f"{treatment * parallel}{k}"
            rows.append((name, treatment, day, time_h, own_ms[time_h] + day + added_ms, 1000))
    return pd.DataFrame(rows, columns=["subject", "treatment", "day", "time_h", "qt_ms", "rr_ms"])


def effect(table, **options):
    return hmmecg.drug_effect(table, placebo="Placebo", **options)


def estimates(result):
    return pytest.approx(result.effects["ddqtcf_ms"].tolist(), abs=1e-9)


@pytest.mark.parametrize("parallel", [False, True])
def test_baselines_are_matched_by_time_and_days_are_reported_apart(parallel):
    result = effect(trial(parallel), baseline_day=-1)
    assert result.design == ("parallel" if parallel else "crossover")
    assert result.effects["day"].tolist() == [1, 1, 1, 10, 10, 10]
    assert estimates(result) == EXPECTED
    assert (result.baseline_day, result.baseline_time, result.notes) == (-1, None, ())


@pytest.mark.parametrize(
    ("names", "asked"),
    [(("Day \u22121", "Day 1", "Day 10"), -1), (("Baseline", "First", "Last"), "baseline")],
)
def test_days_may_be_text(names, asked):
    table = trial().sort_values("day")
    table["day"] = table["day"].map(dict(zip((-1, 1, 10), names, strict=True)))
    result = effect(table, baseline_day=asked)
    assert tuple(result.effects["day"].unique()) == names[1:]
    assert estimates(result) == EXPECTED


@pytest.mark.parametrize("label", ["Placebo", "Run-in", ""])
def test_a_baseline_day_may_be_filed_under_another_treatment(label):
    table = trial(parallel=True)
    table.loc[table["day"] == -1, "treatment"] = label
    with pytest.warns(HmmecgWarning, match="matched by subject"):
        result = effect(table, baseline_day=-1)
    assert result.design == "parallel"
    assert estimates(result) == EXPECTED


def test_a_crossovers_untreated_baseline_days_are_told_apart_by_period():
    table = trial().assign(
        period=lambda t: (t["subject"].astype(int) + t["treatment"].eq("Drug")) % 2
    )
    table.loc[table["day"] == -1, "treatment"] = "None given"
    with pytest.warns(HmmecgWarning, match="matched by subject and period"):
        assert estimates(effect(table, baseline_day=-1)) == EXPECTED
    with pytest.raises(InputError, match=r"must not be pooled.*--column period="):
        effect(table.drop(columns="period"), baseline_day=-1)


def test_a_missing_baseline_day_is_not_borrowed_from_another_period():
    table = trial().query("not (subject == '0' and treatment == 'Drug' and day == -1)")
    with pytest.warns(HmmecgWarning) as caught:
        result = effect(table, baseline_day=-1)
    assert "on day -1: subject 0 on Drug" in str(caught[0].message)
    assert set(result.effects["n"]) == {3}
    assert estimates(result) == EXPECTED


def test_one_time_of_one_day_can_be_the_baseline_of_every_day():
    effects = effect(trial().query("day > 0"), baseline_day=1, baseline_time=0).effects
    assert effects.set_index(["day", "time_h"])["ddqtcf_ms"][10, 0] == pytest.approx(5)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("day", "--baseline-day=-1"),
        ("Study Day", '--column "day=Study Day"'),
        ("VISITNUM", '--column "period=VISITNUM"'),
        ("day_of_study", '--column "day=day_of_study"'),
        ("profileDay2", '--column "day=profileDay2"'),
        ("period_no", '--column "period=period_no"'),
    ],
)
def test_rows_of_different_days_or_periods_are_never_pooled(name, remedy):
    with pytest.raises(InputError, match=remedy):
        effect(trial().rename(columns={"day": name}), baseline_time=0)


def test_days_that_only_follow_the_time_or_the_period_change_nothing():
    table = trial().query("day == 1").drop(columns="day")
    dated = table.assign(day=1 + 7 * (table["treatment"] == "Drug") + (table["time_h"] == 4))
    dated["Time of day"] = range(len(dated))
    pd.testing.assert_frame_equal(*(effect(t, baseline_time=0).effects for t in (table, dated)))


def test_a_baseline_day_that_is_not_there_lists_the_days():
    with pytest.raises(InputError, match="days are: -1, 1, 10"):
        effect(trial(), baseline_day=0)


def test_the_command_gives_each_day_its_verdict(tmp_path):
    trial().query("day == 1 or time_h != 2 or day < 0").to_csv(tmp_path / "t.csv", index=False)
    args = ["study", str(tmp_path / "t.csv"), "--placebo=Placebo", "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, args).exit_code == 2
    done = CliRunner().invoke(app, [*args, "--baseline-day=-1"])
    rows = [line.split() for line in done.stdout.splitlines() if line.startswith("Drug")]
    assert [(row[1], row[4], row[-1]) for row in rows] == [
        ("1", "14.00", "no"),
        ("10", "5.00", "yes"),
    ]


def test_14_ms_on_day_1_are_not_halved_by_day_minus_1(data):
    path = data / "faults" / "trial_day_minus1.csv"
    peak = effect(path, baseline_day=-1).effects.set_index("time_h").loc[2]
    assert peak["ddqtcf_ms"] == pytest.approx(14, abs=1.5)
    with pytest.raises(InputError, match="--baseline-day"):
        effect(path, baseline_time=0)
