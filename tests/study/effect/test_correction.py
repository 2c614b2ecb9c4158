"""Corrections for heart rate, on a drug that only speeds the heart."""

import numpy as np
import pytest
from dosed_trial import at_2_h, dosed_trial, effect

from hmmecg import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")


def trial(powers):
    table = dosed_trial(doses=[400], subjects=len(powers), replicates=3)
    rr_ms = np.random.default_rng(0).normal(1000, 60, len(table)) - table.pop("concentration") / 2
    power = table["subject"].map({f"S{k}": power for k, power in enumerate(powers)})
    return table.assign(rr_ms=rr_ms, qt_ms=400 * (rr_ms / 1000) ** power)


def test_a_fitted_power_removes_what_fridericias_leaves():
    same, own = trial([0.2] * 4), trial([0.15, 0.2, 0.25, 0.3])
    assert at_2_h(effect(same))[0] > 5
    assert at_2_h(effect(same, correction="population")) == [0]
    result = effect(own, correction="individual")
    assert result.effects["high_ms"].abs().max() < 1e-6
    assert result.exponents["exponent"].tolist() == pytest.approx([0.15, 0.2, 0.25, 0.3])
    assert "a heart rate beyond those" in " ".join(result.notes)


def test_a_subject_with_too_few_drug_free_ecgs_gets_the_populations_power():
    table = trial([0.2, 0.2, 0.2, 0.4]).query("subject != 'S3' or treatment == 'Drug'")
    result = effect(table, correction="individual")
    assert result.exponents["exponent"][3] == pytest.approx(0.2, abs=0.03)
    assert "get the population's: subject S3" in " ".join(result.notes)


def test_the_lagged_rr_corrects_qt_and_leaves_the_heart_rate_alone():
    table = trial([1 / 3] * 4).assign(lagged_rr_ms=lambda t: t["rr_ms"])
    table["rr_ms"] = np.where(table["dose"] * table["time_h"] == 800, 600, 1000)
    result = effect(table, lagged_rr=True)
    assert at_2_h(result) == [0] and at_2_h(effect(table))[0] > 30
    assert result.measures["effect"].tolist() == pytest.approx([0, 40, 0])


def test_qtcf_alone_is_enough_but_cannot_be_corrected_otherwise(tmp_path):
    table = dosed_trial().drop(columns=["rr_ms", "concentration"])
    result = effect(table := table.rename(columns={"qt_ms": "QTcF (ms)"}))
    assert at_2_h(result) == [3, 12] and result.measures.empty
    assert "correction.png" not in [path.name for path in result.save(tmp_path)]
    with pytest.raises(InputError, match="needs QT and RR"):
        effect(table, correction="population")
