import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import hmmecg
from hmmecg.hmm.emissions import network
from hmmecg.model.model import parameters_of


@pytest.fixture(scope="module")
def shipped():
    return parameters_of(hmmecg.load_model("hybrid")).hmm.network


def features(n_leads, n_frames):
    return np.random.default_rng(0).standard_normal((n_leads, 8, n_frames), np.float32)


@pytest.mark.parametrize("n_frames", [63, 1250])
def test_a_lead_gives_the_same_in_any_company(shipped, n_frames):
    leads = features(8, n_frames)
    for lead, (outputs, inner) in zip(leads, shipped.each(leads), strict=True):
        alone, inner_alone = shipped(lead)
        assert outputs.shape == (network.N_OUTPUTS, n_frames)
        for found, expected in zip((outputs, *inner), (alone, *inner_alone), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-4)


def test_long_leads_have_no_seams(shipped, monkeypatch):
    def everything():
        (outputs, inner), (_, other) = shipped.each(features(2, 3001))
        weights = np.full((2, 3001), 0.5, np.float32)
        return outputs, *inner, shipped.together([inner, other], weights)

    whole = everything()
    monkeypatch.setattr(network, "BLOCK_FRAMES", 40 * network.STRIDE)
    for found, expected in zip(everything(), whole, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_network_that_has_run_can_go_to_another_process(shipped):
    lead = features(1, 100)[0]
    expected = shipped(lead)[0]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(shipped))(lead)[0], expected)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_the_network_starts_no_thread_and_keeps_no_record_of_its_use(tmp_path):
    script = """
import os, numpy, hmmecg
network = hmmecg.load_model("hybrid")._parameters.hmm.network
before = len(os.listdir("/proc/self/task"))
network(numpy.zeros((8, 100), "f4"))
assert len(os.listdir("/proc/self/task")) == before
"""
    env = {name: value for name, value in os.environ.items() if not name.startswith(("ORT_", "CI"))}
    env |= {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=env, check=True)
    assert not [path for path in tmp_path.rglob("*") if "numba" not in path.parts]
