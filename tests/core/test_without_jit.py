"""``NUMBA_DISABLE_JIT=1`` runs the kernels as plain Python, to step through them."""

import os
import subprocess
import sys

import pandas as pd
import pytest

import hmmecg
from hmmecg import simulate
from hmmecg.analysis.methods import METHODS

SCRIPT = """
import sys, pandas, hmmecg
from hmmecg.analysis.methods import METHODS
from hmmecg.core.jit import kernel
assert kernel(hmmecg.analyze) is hmmecg.analyze
recording = pandas.read_pickle(sys.argv[1])
results = {method: hmmecg.analyze(recording, method=method) for method in METHODS}
pandas.to_pickle({name: (r.beats, r.windows) for name, r in results.items()}, sys.argv[1])
"""


@pytest.fixture(scope="module")
def recording():
    signal = simulate.ecg(6, 250, leads=2, noise_mv=0.02).recording.signal.copy()
    signal[700:720, 1] = float("nan")
    return hmmecg.Recording(signal, 250, ["II", "V5"])


@pytest.fixture(scope="module")
def interpreted(recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("interpreted") / "exchange.pickle"
    pd.to_pickle(recording, path)
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", SCRIPT, path], env=env, check=True)
    return pd.read_pickle(path)


@pytest.mark.parametrize("method", METHODS)
def test_plain_python_gives_the_compiled_results(recording, interpreted, method):
    compiled = hmmecg.analyze(recording, method=method)
    assert compiled.beats["qt_ms"].count() >= 4
    for found, expected in zip(
        interpreted[method], (compiled.beats, compiled.windows), strict=True
    ):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4, atol=1e-4)
