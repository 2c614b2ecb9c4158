"""A graft changes a T wave's shape, and must leave its marks true."""

import numpy as np
import pytest

from hmmecg import simulate
from hmmecg.core.marks import MARKS
from hmmecg.trainer.augmentation.grafts import graft
from hmmecg.trainer.examples import EXAMPLE_HZ, make_example


def clean_ecg(**options):
    truth = simulate.ecg(8, EXAMPLE_HZ, noise_mv=0, **options)
    return truth.recording.signal.T.copy(), {name: truth.beats[name].to_numpy() for name in MARKS}


@pytest.mark.parametrize("donor_qt_ms", [320, 400, 560])
@pytest.mark.parametrize("seed", range(3))
def test_a_grafted_t_wave_ends_at_the_hosts_mark(donor_qt_ms, seed):
    [host], marks = clean_ecg(qt_ms=400)
    signal, donor_marks = clean_ecg(qt_ms=donor_qt_ms, biphasic_t=True, heart_rate_bpm=50)
    donor = make_example("donor", signal, {None: donor_marks}, exhaustive=True)
    places = {
        name: np.nan_to_num(np.round(times_s * EXAMPLE_HZ), nan=-1).astype(int)
        for name, times_s in marks.items()
    }
    grafted = host.copy()
    graft(grafted, places, donor, 0, np.random.default_rng(seed))

    change = np.abs(grafted - host)
    within = np.zeros(len(host), bool)
    for j_point, t_end in zip(places["qrs_offset_s"], places["t_offset_s"], strict=True):
        within[j_point : max(t_end, 0)] = True
    assert change[within].max() > 0.03
    assert change[~within].max() < 0.1 * change.max()
