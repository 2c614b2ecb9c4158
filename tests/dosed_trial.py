"""A small trial whose effects are known exactly, or nearly so."""

from itertools import product

import numpy as np
import pandas as pd

import hmmecg

SHARE_OF_PEAK = {-0.5: 0, 1: 0.5, 2: 1, 4: 0.25}


def dosed_trial(doses=(100, 400), subjects=4, noise_ms=0.0, replicates=2):
    """A crossover in which each period has its own level, and 100 mg add 3 ms at 2 h.

    The concentration is then 100 ng/mL. `order` is the period, and differs between subjects.
    """
    rng, rows = np.random.default_rng(0), []
    for k, (place, dose) in product(range(subjects), enumerate((0, *doses))):
        own_ms, order = rng.normal(400, 10), (place + k) % (len(doses) + 1) + 1
        for (time_h, share), nth in product(SHARE_OF_PEAK.items(), range(replicates)):
            level = dose * share
            qt_ms = rng.normal(own_ms - time_h + 0.03 * level + 2 * nth, noise_ms)
            name = "Drug" if dose else "Placebo"
            rows.append((f"S{k}", name, dose, order, time_h, nth + 1, qt_ms, 1000, level))
    names = "subject treatment dose order time_h replicate qt_ms rr_ms concentration"
    return pd.DataFrame(rows, columns=names.split())


def effect(table, **options):
    return hmmecg.drug_effect(table, **{"placebo": "Placebo", "baseline_time": -0.5} | options)


def at_2_h(result):
    return result.effects.query("time_h == 2")["ddqtcf_ms"].round(6).tolist()
