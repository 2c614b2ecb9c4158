"""Units, analytes, a second table of concentrations, and the checks on the line."""

import numpy as np
import pandas as pd
import pytest
import simulated_trials
from dosed_trial import dosed_trial, effect
from hypothesis import given
from hypothesis import strategies as st

from hmmecg import InputError
from hmmecg.study.effect.tables.names import without_dose
from hmmecg.study.effect.tables.units import parse_unit

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
TRIAL = dosed_trial(doses=[400], subjects=6, noise_ms=1).drop(columns=["order", "dose"])
SAMPLES = TRIAL.query("replicate == 1")[["subject", "treatment", "time_h", "concentration"]]
FIGURES = ["cmax", "ddqtcf_ms", "high_ms", "n_rows"]


@pytest.fixture(scope="module")
def expected():
    found = effect(TRIAL).concentration.iloc[0]
    assert (found["cmax"], found["ddqtcf_ms"]) == pytest.approx((400, 12), abs=1)
    return pytest.approx(found[FIGURES].tolist(), rel=1e-4)


def figures(table, **options):
    return effect(table, **options).concentration.iloc[0][FIGURES].tolist()


def with_metabolite(table, names=("Drug", "Drug-M1")):
    other = table.assign(analyte=names[1], concentration=table["concentration"] / 10)
    return pd.concat([other, table.assign(analyte=names[0])])


@pytest.mark.parametrize(
    ("unit", "known"),
    [
        ("ng/mL", ("g/l", -6)),
        ("µg/L", ("g/l", -6)),
        ("mcg per ml", ("g/l", -3)),
        ("ng.mL-1", ("g/l", -6)),
        ("mg/dL", ("g/l", -2)),
        ("nM", ("mol/l", -9)),
        ("umol/L", ("mol/l", -6)),
        ("IU/mL", None),
    ],
)
def test_units(unit, known):
    assert parse_unit(unit) == known


@given(st.text("mngLlkµu/ _.-1per", max_size=12))
def test_any_text_is_a_unit_or_none(text):
    assert (found := parse_unit(text)) is None or isinstance(found[1], int)


def test_mixed_units_are_converted_or_refused(expected):
    other = TRIAL["subject"].isin(["S0", "S1"])
    table = TRIAL.assign(
        concentration=TRIAL["concentration"] / np.where(other, 1000, 1),
        unit=np.where(other, "µg/mL", "ng/mL"),
    )
    assert figures(table) == figures(table.rename(columns={"unit": "Einheit"})) == expected
    cells = table["concentration"].astype(str) + " " + table["unit"]
    assert figures(TRIAL.assign(concentration=cells)) == expected
    for unit in ("uM", ""):
        with pytest.raises(InputError, match="cannot be converted"):
            effect(table.assign(unit=table["unit"].mask(table["subject"] == "S0", unit)))
    assert "differ over 200-fold" in " ".join(effect(table.drop(columns="unit")).notes)


def test_a_metabolite_is_not_averaged_with_its_parent_and_no_ecg_counts_twice(expected):
    result = effect(with_metabolite(TRIAL))
    assert result.concentration.iloc[0][FIGURES].tolist() == expected
    assert result.missing["ecgs"].sum() == len(TRIAL)
    unknown = with_metabolite(TRIAL, ("AB-1", "AB-2"))
    assert figures(unknown, analyte="ab-2")[0] == pytest.approx(40)
    with pytest.raises(InputError, match=r"analytes AB-1, AB-2.*--analyte"):
        effect(unknown)
    with pytest.raises(InputError, match="differ in 'Substanz'"):
        effect(unknown.rename(columns={"analyte": "Substanz"}))


def test_a_second_table_is_joined_whatever_its_order_and_spelling(expected):
    ecgs = TRIAL.drop(columns="concentration")
    samples = with_metabolite(SAMPLES.query("treatment == 'Drug'")).drop(columns="treatment")
    samples = samples[::-1].assign(subject=lambda t: t["subject"].str.lower())
    samples = samples.rename(columns={"concentration": "Conc (ng/mL)"})
    result = effect(ecgs, concentrations=samples).concentration.iloc[0]
    assert (result[FIGURES].tolist(), result["unit"]) == (expected, "ng/mL")
    with pytest.raises(InputError, match="no concentration has the time_h, subject"):
        effect(ecgs, concentrations=samples.eval("time_h = time_h + 0.1"))


@pytest.mark.parametrize(
    ("name", "drug"),
    [
        ("Drug 100 mg", "Drug"),
        ("ABC-123_0.5mg/kg", "ABC-123"),
        ("Drug (Supratherapeutic dose)", "Drug"),
        ("Compound 2", "Compound 2"),
        ("Midazolam", "Midazolam"),
    ],
)
def test_the_drug_in_a_treatments_name(name, drug):
    assert without_dose(name) == drug


def test_doses_in_the_treatments_names_have_one_model():
    table = dosed_trial(noise_ms=1).rename(columns={"order": "period"})
    expected = effect(table).concentration[FIGURES].to_numpy()
    samples = table[["subject", "treatment", "period", "time_h", "concentration"]]
    table["treatment"] += table.pop("dose").map({0: "", 100: " 100 mg", 400: " 400 mg"})
    found = effect(table.drop(columns="concentration"), concentrations=samples, at=50).concentration
    assert found["treatment"].tolist() == ["Drug 100 mg", "Drug 400 mg", "Drug"]
    assert found[FIGURES][:2].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_cmax_is_not_lowered_by_samples_or_ecgs_that_are_missing():
    ecgs = TRIAL.drop(columns="concentration")
    assert figures(ecgs.query("time_h != 2"), concentrations=SAMPLES)[0] == pytest.approx(400)
    some = SAMPLES.query("time_h != 2 or subject > 'S1'")
    assert figures(ecgs, concentrations=some)[0] == pytest.approx(400)
    blind = effect(ecgs, concentrations=SAMPLES.query("time_h != 2")).concentration
    assert (blind["high_ms"][0] < 10, blind["verdict"][0]) == (True, "unknown")


def test_samples_that_fit_two_doses_are_refused():
    table = dosed_trial(noise_ms=1).drop(columns="order")
    samples = table[["subject", "dose", "time_h", "concentration"]].drop_duplicates()
    ecgs = table.drop(columns="concentration")
    assert effect(ecgs, concentrations=samples).concentration["cmax"].round().tolist() == [100, 400]
    for doubtful in (samples, samples.query("dose == 400")):
        with pytest.raises(InputError, match="one to one"):
            effect(ecgs, concentrations=doubtful.drop(columns="dose"))


@pytest.mark.parametrize(
    ("scenario", "curved", "delayed"),
    [("crossover", False, False), ("emax", True, False), ("delay", False, True)],
)
def test_a_bend_and_a_delay_are_each_found(scenario, curved, delayed, monkeypatch):
    monkeypatch.setattr(simulated_trials, "TIME_MS", 1)
    result = effect(simulated_trials.trial(scenario, 0), at=[20, 900])
    found = result.concentration
    assert found["delayed"][0] == delayed and (delayed or found["curved"][0] == curved)
    assert found["verdict"][1] == ("unknown" if delayed else "yes")
    assert "900 lies beyond the highest concentration" in " ".join(result.notes)
    if curved:
        emax = result.shapes.query("shape == 'emax'").iloc[0]
        assert emax["bend"] == pytest.approx(30, rel=0.3)
