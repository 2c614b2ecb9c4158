"""The concentration-QTc model."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hmmecg
from hmmecg import HmmecgWarning
from hmmecg.study.effect.estimates import mixed

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
SHARE_OF_PEAK = {0: np.nan, 1: 0.6, 2: 1, 4: 0.5, 8: 0.1}
PEAKS = np.geomspace(50, 200, 12)  # whose geometric mean is 100


def trial(slope_sd=0.03, seed=0):
    """The drug adds 0.15 ms per unit, so 15 ms at Cmax."""
    rng, rows = np.random.default_rng(seed), []
    slopes = 0.15 + slope_sd * np.resize([-1, 1], len(PEAKS))
    for k, treatment in product(range(len(PEAKS)), ("Drug", "Placebo")):
        own_ms = rng.normal(400, 10)
        for time_h, share in SHARE_OF_PEAK.items():
            level = share * PEAKS[k] if treatment == "Drug" else np.nan
            qt_ms = rng.normal(own_ms - time_h, 1) + slopes[k] * np.nan_to_num(level)
            rows.append((k, treatment, time_h, qt_ms, 1000, level))
    names = ["subject", "treatment", "time_h", "qt_ms", "rr_ms", "concentration"]
    return pd.DataFrame(rows, columns=names)


def effect(table, **options):
    return hmmecg.drug_effect(table, placebo="Placebo", baseline_time=0, **options)


def model(table, **options):
    return effect(table, **options).concentration.iloc[0]


def test_the_real_trial_agrees_with_lme4_and_lmertest(data):
    ours = ["subject", "treatment", "time_h", "qt_ms", "rr_ms", "concentration"]
    theirs = ["RANDID", "EXTRT", "TPT", "QT", "RR", "PCSTRESN"]
    result = hmmecg.drug_effect(
        data / "ecgrdvq" / "SCR-002.Clinical.Data.csv",
        placebo="Placebo",
        baseline_time=-0.5,
        columns=dict(zip(ours, theirs, strict=True)),
    )
    assert "13 of 5232" in result.notes[0]
    by_time = result.effects.set_index(["treatment", "time_h"]).loc["Dofetilide", 2.5]
    assert by_time.tolist() == pytest.approx([22, 79.10, 70.80, 87.41], abs=0.005)
    models = result.concentration.set_index("treatment")
    figures = ["n_rows", "cmax", "ddqtcf_ms", "low_ms", "high_ms"]
    dofetilide, verapamil = (
        models.loc[n, figures].tolist() for n in ("Dofetilide", "Verapamil HCL")
    )
    assert dofetilide == pytest.approx([658, 2709.87, 71.14, 64.55, 77.74], abs=0.02)
    assert verapamil[2:] == pytest.approx([4.38, 1.01, 7.74], abs=0.02)
    assert models.loc["Dofetilide", "slope"] == pytest.approx(0.026881, abs=2e-6)


def test_a_balanced_mean_slope_has_students_interval_over_the_subjects_slopes():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 6)
    y = rng.normal(0, 3, (9, 1)) + rng.normal(5, 2, (9, 1)) * x + rng.normal(0, 0.5, (9, 6))
    fixed = np.column_stack([np.ones(54), np.tile(x, 9)])
    fit = mixed.fit_mixed(y.ravel(), fixed, fixed[:, 1], np.repeat(range(9), 6))
    slopes = np.polyfit(x, y.T, 1)[0]
    expected = (slopes.mean(), *stats.ttest_1samp(slopes, 0).confidence_interval(0.9), 8)
    assert fit.interval(np.array([0.0, 1]), 0.9) == pytest.approx(expected, rel=5e-3)


def test_a_known_slope_is_found_whatever_the_unit():
    found, tiny = model(trial()), model(trial().eval("concentration = concentration * 1e9"))
    assert found["cmax"] == pytest.approx(100)
    assert found["low_ms"] < 15 < found["high_ms"] < found["low_ms"] + 5
    assert (1e9 * tiny["slope"], tiny["high_ms"]) == pytest.approx(
        (found["slope"], found["high_ms"])
    )


def test_namesakes_in_parallel_groups_are_two_people():
    apart = trial().assign(subject=lambda t: t["treatment"] + t["subject"].astype(str))
    assert model(trial(), design="parallel")["df"] == pytest.approx(model(apart)["df"], rel=1e-3)


def test_rows_with_no_concentration_are_left_out_and_counted():
    table = trial().astype({"concentration": object})
    table.loc[[1, 14], "concentration"] = [None, "BLQ"]
    result = effect(table)
    assert result.concentration[["n_rows", "n_without_concentration"]].iloc[0].tolist() == [94, 2]
    for words in ("BLQ", "2 of 48 rows have no concentration"):
        assert words in " ".join(result.notes)


def test_a_slope_that_does_not_vary_gives_an_interval_and_no_optimisers_warnings(cli, tmp_path):
    trial(slope_sd=0).to_csv(tmp_path / "trial.csv", index=False)
    done = cli(
        "study", "trial.csv", "--placebo=Placebo", "--baseline-time=0", "--out=.", cwd=tmp_path
    )
    assert (done.returncode, done.stderr) == (0, "")
    found = pd.read_csv(tmp_path / "concentration.csv").iloc[0]
    assert 13 < found["low_ms"] < found["ddqtcf_ms"] < found["high_ms"] < 17


def test_a_fit_that_does_not_converge_falls_back_and_says_so(monkeypatch):
    from statsmodels.regression.mixed_linear_model import MixedLM

    fit = MixedLM.fit

    def hurried(self, **options):
        return fit(self, **options | ({"maxiter": 1, "method": "nm"} if self.k_re == 2 else {}))

    expected = model(trial())
    monkeypatch.setattr(MixedLM, "fit", hurried)
    assert model(trial())["high_ms"] == pytest.approx(expected["high_ms"], abs=0.01)
    monkeypatch.setattr(
        mixed._Deviance,
        "minimise",
        lambda self, start, *_, **__: (start[mixed.MODELS[self.model]], 0),
    )
    with pytest.warns(HmmecgWarning, match="did not converge.*: random intercept"):
        found = model(trial())
    assert found["model"] == "random intercept"
    assert found["ddqtcf_ms"] == pytest.approx(15, abs=1.5)


@pytest.mark.parametrize("level", [np.nan, 0, 5])
def test_concentrations_that_tell_nothing_give_no_model(level):
    with pytest.warns(HmmecgWarning, match="Drug has no concentration model"):
        assert effect(trial().assign(concentration=level)).concentration is None


def test_the_model_is_saved_with_its_plots_and_does_not_outlive_its_column(tmp_path):
    page = effect(trial()).save(tmp_path)[-1].read_text("utf-8")
    saved = pd.read_csv(tmp_path / "concentration.csv")
    assert list(saved)[:7] == ["treatment", "slope", "cmax", "ddqtcf_ms", "low_ms", "high_ms", "df"]
    assert page.count("<img") == 6 and "Satterthwaite" in page
    written = effect(trial().drop(columns="concentration")).save(tmp_path)
    assert set(written) == set(tmp_path.iterdir())
