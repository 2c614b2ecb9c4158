import numpy as np

from hmmecg.prepare.gaps import bridge


def test_the_callers_signal_keeps_its_gap():
    signal = np.array([[0.0], [1.0], [np.nan], [3.0]])
    assert bridge(signal, 100)[0][:, 0].tolist() == [0, 1, 2, 3]
    assert np.isnan(signal[2, 0])
