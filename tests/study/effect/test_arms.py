"""Doses, repeated periods, and other things that tell rows apart."""

import numpy as np
import pandas as pd
import pytest
from dosed_trial import at_2_h, dosed_trial, effect

from hmmecg import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")


def trial(**options):
    return dosed_trial(**options).drop(columns=["order", "concentration"])


@pytest.mark.parametrize(
    "name", ["dose", "Dose (mg)", "dose_mg", "Dose level", "EXDOSE", "Dosage (mg/day)"]
)
def test_each_dose_is_an_arm_with_its_own_baseline(name):
    result = effect(trial().rename(columns={"dose": name}))
    assert at_2_h(result) == [3, 12]
    assert result.effects["dose"].unique().tolist() == [100, 400]


def test_doses_in_separate_groups_that_each_count_their_subjects_from_one():
    result = effect(trial(), design="parallel")
    assert at_2_h(result) == [3, 12] and result._report.overview().count("12 subjects")


def test_doses_may_be_words_or_have_units_and_are_converted():
    words = trial().replace({"dose": {0: "", 100: "low", 400: "top"}})
    assert effect(words).effects["dose"].unique().tolist() == ["low", "top"]
    mixed = trial().assign(dose=lambda t: t["dose"].astype(str) + " mg")
    mixed.loc[mixed["subject"].eq("S0") & mixed["dose"].eq("400 mg"), "dose"] = "0.4 g"
    assert effect(mixed).effects["n"].eq(4).all()
    with pytest.raises(InputError, match=r"doses of Drug are in units.*mg/kg"):
        effect(mixed.replace("0.4 g", "5 mg/kg"))


@pytest.mark.parametrize("none", [0, np.nan])
def test_a_baseline_without_a_dose_belongs_to_its_period(none):
    table = dosed_trial().drop(columns="concentration").rename(columns={"order": "period"})
    table["dose"] = table["dose"].mask(table["time_h"] < 0, none)
    assert at_2_h(effect(table)) == [3, 12]
    with pytest.raises(InputError, match="must not be pooled"):
        effect(table.drop(columns="period"))


def test_a_dose_of_zero_may_be_the_placebo():
    result = effect(trial().assign(treatment="Drug"))
    assert (result.placebo, at_2_h(result)) == ("Drug 0", [3, 12])
    with pytest.raises(InputError, match="no treatment is named 'Sugar'"):
        effect(trial(), placebo="Sugar")


def test_a_dose_that_rises_from_day_to_day_keeps_the_first_baseline():
    first = trial(doses=[100]).assign(day=1)
    later = first.query("time_h > 0").eval("day = 2").eval("dose = 4 * dose")
    later["qt_ms"] += 20 * (later["dose"] > 0)
    for options in ({}, {"baseline_day": 1}):
        result = effect(pd.concat([first, later]), **options)
        assert at_2_h(result) == [3, 23]
        assert result.effects[["dose", "day"]].drop_duplicates().to_numpy().tolist() == [
            [100, 1],
            [400, 2],
        ]


@pytest.mark.parametrize("replicates", [1, 2])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("food", (1, 2)),
        ("cohort", (1, 2)),
        ("Gabe", (100, 400)),
        ("剂型", ("片剂", "胶囊")),
        ("ECG date", ("2024-03-01T08:00", "2024-03-08T08:00")),
    ],
)
def test_whatever_column_tells_courses_apart_is_never_averaged_over(name, values, replicates):
    table = trial(replicates=replicates)
    table[name] = np.where(table.pop("dose") == 400, values[1], values[0])
    with pytest.raises(InputError, match=f"differ in '{name}'"):
        effect(table)
    assert sorted(at_2_h(effect(table, columns={"period": name}))) == [3, 12]
    assert at_2_h(effect(table, columns={"period": name}, pool=True)) == [7.5]


def test_columns_that_only_tell_replicates_apart_change_nothing():
    table, rng = trial(doses=[400]), np.random.default_rng(0)
    nth = table.pop("replicate")
    table = table.assign(
        take=nth,
        tracing=nth.map({1: "A", 2: "B"}),
        reader=nth.map({1: "Ann", 2: "Bo"}),
        offset_min=2 * nth,
        quality=rng.choice(["good", "fair"], len(nth)),
        barcode=range(len(nth)),
    )
    assert at_2_h(effect(table)) == [12]
    odd = table.assign(cart=nth.map({1: "left", 2: "right"}))
    assert at_2_h(effect(odd, columns={"replicate": "cart"})) == [12]


def test_a_regimen_that_differs_between_the_subjects_of_an_arm_is_told():
    table = trial(doses=[400]).assign(formulation=lambda t: t["subject"].isin(["S0", "S1"]))
    assert "though 'formulation' varies" in " ".join(effect(table).notes)


@pytest.mark.parametrize("name", ["cohort", "Menge"])
def test_groups_that_may_be_doses_are_told_but_not_what_placebo_shares(name):
    table = trial().assign(sex=lambda t: t["subject"].isin(["S0", "S1"]))
    table["subject"] += table["dose"].astype(str)
    (note,) = effect(table.rename(columns={"dose": name})).notes
    assert f"though '{name}' varies" in note


def test_what_only_the_drug_has_twice_is_no_replicate():
    table = trial(replicates=1).drop(columns="replicate")
    level = table.pop("dose").map({0: 0, 100: 1, 400: 2})
    with pytest.raises(InputError, match="differ in 'level'"):
        effect(table.assign(level=level))
    assert "Drug has 2 ECGs at a time, and Placebo 1" in effect(table).notes[0]


def test_a_verdict_that_misses_the_peak_says_so():
    table = trial(doses=[400])
    assert "no ECG at 2 h" in effect(table.query("dose == 0 or time_h != 2")).notes[0]
    assert "lies after the dose" in effect(table, baseline_time=2).notes[0]
    flags = table.eval("time_h < 0 or (time_h == 2 and subject == 'S0')")
    assert at_2_h(effect(table.assign(baseline=flags), baseline_time=None)) == [12]


def test_a_treatment_given_twice_in_any_order_is_reported_by_its_rank():
    table = dosed_trial(subjects=6).drop(columns=["dose", "concentration"])
    result = effect(table.rename(columns={"order": "period"}))
    assert result.effects["occasion"].unique().tolist() == ["first", "repeat 2"]
    assert at_2_h(result) == [6, 9]  # a third of the subjects have the top dose first


def test_dosing_days_with_their_own_baselines_are_pooled_only_if_asked():
    days = [trial(doses=[dose]).assign(day=day) for day, dose in ((1, 100), (10, 400))]
    table = pd.concat(days).drop(columns="dose")
    table["qt_ms"] += (table["day"] == 10) * table["time_h"]  # on placebo too
    with pytest.raises(InputError, match="--pool"):
        effect(table)
    assert at_2_h(effect(table, pool=True)) == [7.5]
    flagged = effect(table.assign(baseline=table["time_h"] < 0), baseline_time=None)
    assert at_2_h(flagged) == [3, 12]
    assert flagged.effects["occasion"].unique().tolist() == ["day 1", "day 10"]


def test_several_baseline_times_weigh_the_same():
    table = trial(doses=[400])
    earlier = table.query("time_h < 0 and replicate == 1").eval("time_h = -1")
    earlier["qt_ms"] += 4 * (earlier["dose"] > 0)
    result = effect(pd.concat([table, earlier]), baseline_time=[-1, -0.5])
    assert (at_2_h(result), result.baseline_time) == ([10], (-1, -0.5))
    assert result.effects["time_h"].tolist() == [1, 2, 4]


def test_a_positive_control_that_is_too_weak_is_warned_of():
    table = trial(noise_ms=1, subjects=8).replace({"dose": {0: np.nan}})
    table["treatment"] = table["treatment"].mask(table.pop("dose") == 100, "Moxi")
    weak, strong = (effect(table, positive_control=name) for name in ("moxi", "Drug"))
    assert weak.assay["sensitive"].tolist() == [False] and "Do not rely" in weak.notes[-1]
    assert strong.assay[["sensitive", "time_h", "n_times"]].iloc[0].tolist() == [True, 2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positive_control": "Moxi"}, "'Moxi'.*Drug, Placebo.*positive control"),
        ({"positive_control": "placebo"}, "cannot be the positive control"),
        ({"positive_control": "Drug", "assay_time": 3}, "assay time 3 h.*1, 2, 4"),
        ({"assay_time": 2}, "needs --positive-control"),
        ({"at": 100}, "need concentrations"),
        ({"at": -1}, "number from 0"),
        ({"correction": "bazett"}, "fridericia, population, individual"),
        ({"correction": "population"}, "too alike in heart rate"),
        ({"lagged_rr": True}, "needs a column 'lagged_rr_ms'"),
        ({"dosing": trial()}, "no CDISC table"),
    ],
)
def test_an_option_that_cannot_be_followed_says_why(options, message):
    with pytest.raises(InputError, match=message):
        effect(trial(), **options)
