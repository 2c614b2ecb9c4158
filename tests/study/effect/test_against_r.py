"""Real trials. Each expected value is printed by benchmarks/trial_in_r.R, under R 4.5.3 with
lme4 2.0.6, lmerTest 3.2.1 and nlme 3.1.170.
"""

import pandas as pd
import pytest
from pytest import approx

import hmmecg
from hmmecg.io.tables.xpt import read_xpt

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
EFFECT = ["ddqtcf_ms", "low_ms", "high_ms"]
COLUMNS = {"subject": "RANDID", "time_h": "TPT", "qt_ms": "QT", "rr_ms": "RR"}
QUINIDINE = "Quinidine Sulph"


def row(table, columns=EFFECT, **where):
    (found,) = table.loc[(table[[*where]] == pd.Series(where)).all(axis=1), columns].to_numpy()
    return found.tolist()


def ecgrdvq(data, drugs, correction="fridericia", **more):
    table = pd.read_csv(data / "ecgrdvq" / "SCR-002.Clinical.Data.csv")
    table = table[table["EXTRT"].isin([*drugs, "Placebo"]) | (table["TPT"] < 0)]
    at = [1000] * ("concentration" in more)
    columns = COLUMNS | {"treatment": "EXTRT"} | more
    return hmmecg.drug_effect(
        table, placebo="Placebo", columns=columns, correction=correction, at=at
    )


@pytest.fixture(scope="module")
def modelled(data):
    drugs = [QUINIDINE, "Ranolazine", "Verapamil HCL"]
    return ecgrdvq(data, drugs, concentration="PCSTRESN", pr_ms="PR")


def test_the_lines_parameters_residuals_and_predictions(modelled):
    terms = modelled.parameters.query("treatment == @QUINIDINE").set_index("term")
    for term, expected in {
        "treatment": [5.29731, 1.79747, 598.766, 0.00333268],
        "slope": [0.0412844, 0.00315267, 28.6764],
        "baseline": [-0.282946, 0.0645207, 25.7700],
        "sd_intercept": [6.15172],
        "sd_slope": [0.0127356],
        "correlation": [-0.299261],
        "sd_residual": [9.93296],
    }.items():
        found = terms.loc[term, ["estimate", "se", "df", "p"][: len(expected)]]
        assert found.tolist() == approx(expected, rel=2e-3), term
    given = row(modelled.concentration, treatment=QUINIDINE, at="given", cmax=1000, unit="ng/mL")
    assert given == approx([46.5817, 41.6066, 51.5568], abs=0.005)
    residuals = modelled._report.found.exposure.models[0].line.residuals()["residual"]
    assert [residuals.min(), residuals.max()] == approx([-3.78343, 3.99929], abs=0.002)


def test_quinidine_is_curved_and_the_curves_fit_as_in_lme4_and_nlme(modelled):
    checks = row(modelled.concentration, ["curved", "curvature_p"], treatment=QUINIDINE, at="cmax")
    assert checks == [True, approx(4.25568e-6, rel=0.01)]
    assert [note.partition(":")[0] for note in modelled.notes if "curved" in note] == [QUINIDINE]
    shapes = modelled.shapes.query("treatment == @QUINIDINE and cmax != 1000").set_index("shape")
    assert shapes["aic"].tolist() == approx([4934.00, 4915.173, 4915.777], abs=0.01)
    assert shapes["best"].tolist() == [False, True, False]
    assert shapes["bend"][1:].tolist() == approx([2756.16, 992.655], rel=0.01)
    assert shapes.loc["emax", EFFECT].tolist() == approx([74.4319, 67.1356, 81.7282], abs=0.02)
    assert shapes.loc["log-linear", EFFECT].tolist() == approx([74.4967, 67.2059, 81.788], abs=0.02)
    assert shapes.loc["emax", ["aic", "ddqtcf_ms"]].tolist() == approx([4915.17, 74.26], abs=0.3)


def test_the_test_for_a_delay(modelled):
    found = row(modelled.concentration, ["delay_h", "delay_p"], treatment="Ranolazine", at="cmax")
    assert found == approx([0.322897, 0.0402784], rel=2e-3)


def test_j_tpeak_tpeak_tend_arm_means_and_pr_outliers(modelled):
    for measure, expected in {
        "jtpeakc_ms": [29.3103, 16.1646, 42.4559],
        "tpeak_tend_ms": [47.3492, 36.0073, 58.6911],
    }.items():
        place = {"measure": measure, "treatment": QUINIDINE, "time_h": 2}
        assert row(modelled.measures, ["effect", "low", "high"], **place) == approx(
            expected, abs=1e-3
        )
    columns = ["qtcf_ms", "sd_ms", "dqtcf_ms", "low_ms", "high_ms"]
    means = row(modelled.means, columns, treatment="Placebo", time_h=2)
    assert means == approx([393.4757, 17.4397, -2.28346, -4.20204, -0.36488], abs=1e-3)
    place = {"treatment": "Verapamil HCL", "criterion": "pr_over_200"}
    assert row(modelled.measure_outliers, ["outliers"], **place) == [4]


@pytest.mark.parametrize(
    ("correction", "power", "expected"),
    [
        ("population", 0.357483, [80.0074, 72.4680, 87.5468]),
        ("individual", 0.319694, [79.1449, 71.2601, 87.0297]),
    ],
)
def test_corrections_are_fitted_off_the_drug(data, correction, power, expected):
    result = ecgrdvq(data, [QUINIDINE], correction)
    own = row(result.exponents, ["exponent", "own_exponent", "se"], subject="1001")
    assert own == approx([power, 0.319694, 0.032062], abs=1e-5)
    assert row(result.effects, treatment=QUINIDINE, time_h=2) == approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("times", "expected"),
    [([1.5, 2, 2.5], [2, 19.7477, 15.7799, 23.7155]), (None, [7, 28.9427, 19.9863, 37.8991])],
)
def test_moxifloxacin_shows_assay_sensitivity(data, times, expected):
    control = "Moxifloxacin + Diltiazem"
    table = pd.read_csv(data / "trials" / "SCR-003.Clinical.Data.csv")
    assay = hmmecg.drug_effect(
        table[table["TRTA"].isin([control, "Placebo"]) & (table["TPT"] <= 8)],
        placebo="Placebo",
        positive_control=control,
        assay_time=times,
        columns=COLUMNS | {"treatment": "TRTA", "concentration": "MOXI"},
    ).assay
    assert row(assay, ["time_h", *EFFECT], by="time") == approx(expected, abs=1e-3)
    assert row(assay, by="concentration") == approx([26.5293, 23.2004, 29.8583], abs=0.005)
    assert assay["sensitive"].all()


def test_each_dose_is_an_arm_and_the_drug_has_one_line(data):
    table = data / "faults" / "04f4606" / "doses.csv"
    result = hmmecg.drug_effect(table, placebo="Placebo", baseline_time=-0.5)
    assert row(result.effects, dose=400, time_h=2) == approx([12.4510, 10.1683, 14.7337], abs=1e-3)
    columns = ["cmax", *EFFECT]
    low, high = (row(result.concentration, columns, dose=dose) for dose in (100, 400))
    assert low == approx([248.7214, 2.68920, 1.90978, 3.46862], abs=0.005)
    assert high == approx([991.2461, 12.2403, 10.5662, 13.9144], abs=0.005)
    assert result.concentration["verdict"].tolist() == ["yes", "no"]
    assert result.concentration["bound_ms"].tolist() == approx([3.98511, 14.1386], abs=0.005)


def test_fdas_adeg_gives_fdas_own_changes_without_them(data):
    table = read_xpt(data / "trials" / "cipa_adeg.xpt")
    theirs = ["BASE", "CHG", "COMPCHG", "CCOMPCHG"]
    result = hmmecg.drug_effect(table.drop(columns=theirs), placebo="Placebo")
    chloroquine = row(result.effects, treatment="Chloroquine", day=3, time_h=6)
    assert chloroquine == approx([50.5721, 41.3017, 59.8425], abs=1e-3)
    fda = (
        table.query("NRRLT > 0").groupby(["PARAMCD", "TRTA", "APERDAY", "NRRLT"])["CCOMPCHG"].mean()
    )
    ours = pd.concat(
        [result.effects.eval("effect = ddqtcf_ms").assign(measure="qtcf"), result.measures]
    ).set_index(["measure", "treatment", "day", "time_h"])["effect"]
    for name, code in {"qtcf": "QTCF", "jtpeakc_ms": "JTPC", "tpeak_tend_ms": "TPTE"}.items():
        assert ours.sort_index()[name].tolist() == approx(
            fda[code].drop("Placebo").tolist(), abs=1e-3
        )


def test_an_animal_studys_eg_finds_its_ex_and_joins_its_pc(data):
    folder = data / "trials" / "send"
    result = hmmecg.drug_effect(
        folder / "eg.xpt", placebo="Vehicle", concentrations=folder / "pc.xpt"
    )
    assert row(result.effects, dose=150, time_h=5) == approx([44.7682, 31.4480, 58.0884], abs=1e-3)
    assert result.placebo == "Drug-X 0 mg"
    assert result.concentration[["dose", "unit"]].to_numpy().tolist() == [
        [dose, "ug/mL"] for dose in (20, 50, 150)
    ]
