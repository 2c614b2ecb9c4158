"""How often `study` declares a true effect of 10 ms to be below 10 ms, in simulated trials."""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import pandas as pd

import hmmecg
from hmmecg.study.effect.estimates import by_time
from hmmecg.study.effect.estimates.concentration import drug_models, with_concentrations

TIMES_H = np.array([-0.5, 0.5, 1, 2, 3, 4, 6, 8, 12, 24])
DAILY_MS = np.array([0, -3, -2, -4, -6, -5, -8, -6, -3, -1])
SUBJECTS = 24  # in each arm
# SDs in ms: between people, between one person's periods, and of a mean of replicates.
PERSON_MS, PERIOD_MS, TIME_MS = 15, 4, 5
EXPOSURE_SD, SENSITIVITY_SD = 0.2, 0.3  # of the log of the peak, and as a share of the slope
# Each has a design, the effect in ms at Cmax, its EC50 as a share of Cmax, and its delay in hours.
SCENARIOS = {
    "crossover": ("crossover", 10, np.inf, 0),
    "parallel": ("parallel", 10, np.inf, 0),
    "emax": ("crossover", 10, 0.3, 0),
    "delay": ("crossover", 10, np.inf, 1),
    "no effect": ("crossover", 0, np.inf, 0),
    "doses": ("crossover", 10, np.inf, 0),
}
# As shares of the top dose. With several, all subjects are equally sensitive: the harder case.
DOSES = {"doses": (0.25, 0.5, 1)}


def course(delay_h: float) -> np.ndarray:
    """As shares of the peak: an oral dose's concentration, through an effect compartment."""
    time_h = TIMES_H.clip(0)

    def decay(rate: float) -> np.ndarray:
        lagging = np.exp(-time_h / delay_h) if delay_h else 0
        return (np.exp(-rate * time_h) - lagging) / (1 - rate * delay_h)

    levels = decay(0.15) - decay(1.2)
    return levels / levels.max()


def trial(scenario: str, seed: int) -> pd.DataFrame:
    design, effect_ms, ec50, delay_h = SCENARIOS[scenario]
    rng, arms = np.random.default_rng(seed), []
    own_ms = rng.normal(400, PERSON_MS, (2, SUBJECTS, 1))
    sensitivity_sd = 0 if scenario in DOSES else SENSITIVITY_SD
    for dose in (0, *DOSES.get(scenario, [1])):
        group = int(dose > 0 and design == "parallel")
        peaks = dose * rng.lognormal(0, EXPOSURE_SD, (SUBJECTS, 1))
        acting = peaks * course(delay_h)
        share = acting * (1 + 1 / ec50) / (1 + acting / ec50)
        qtc_ms = own_ms[group] + rng.normal(0, PERIOD_MS, (SUBJECTS, 1)) + DAILY_MS
        qtc_ms += effect_ms * share * rng.normal(1, sensitivity_sd, (SUBJECTS, 1))
        columns = {
            "subject": np.repeat(np.arange(SUBJECTS) + group * SUBJECTS, len(TIMES_H)),
            "treatment": "Drug" if dose else "Placebo",
            "dose": dose,
            "time_h": np.tile(TIMES_H, SUBJECTS),
            "qtcf_ms": rng.normal(qtc_ms, TIME_MS).ravel(),
            "concentration": 100 * (peaks * course(0)).ravel(),
        }
        arms.append(pd.DataFrame(columns))
    return pd.concat(arms, ignore_index=True)


def outcomes(scenario: str, seeds: range, n_checked: int) -> pd.DataFrame:
    """The trials share one design, so only the first goes through the reading of a table."""
    with warnings.catch_warnings(action="ignore", category=hmmecg.HmmecgWarning):
        first = hmmecg.drug_effect(trial(scenario, seeds[0]), placebo="Placebo", baseline_time=-0.5)
    found, rows = first._report.found, []
    for seed in seeds:
        table = trial(scenario, seed)
        levels = table["concentration"]
        ecgs = found.points.assign(qtc_ms=table["qtcf_ms"], concentration=levels, peak=levels)
        points = by_time.changes(ecgs, "qtc_ms", found.design)
        (model,), _ = drug_models(with_concentrations(ecgs, points), found.design, {}, [])
        high_ms = model.line.predict(model.line.scale)[2]
        assert seed != seeds[0] or np.isclose(high_ms, first.concentration["high_ms"].iloc[-1])
        row = {
            "below by time": by_time.effects(points, found.design)["high"].max() < 10,
            "below by concentration": high_ms < 10 and model.verdicts()[-1] == "yes",
            "below by the line alone": high_ms < 10,
        }
        if len(rows) < n_checked:
            row |= {"curved": model.checks.curved, "delayed": model.checks.delayed}
        rows.append(row)
    return pd.DataFrame(rows).astype(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--checked", type=int, default=50, help="trials whose checks are counted")
    parser.add_argument("--first-seed", type=int, default=1000)
    args = parser.parse_args()
    for scenario in args.scenarios:
        seeds = range(args.first_seed, args.first_seed + args.trials)
        shares = outcomes(scenario, seeds, args.checked).mean()
        print(f"{scenario}:", ", ".join(f"{k} {v:.1%}" for k, v in shares.items()), flush=True)


if __name__ == "__main__":
    main()
