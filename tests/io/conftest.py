import numpy as np
import pytest

import hmmecg


@pytest.fixture(scope="session")
def samples(data):
    """The folder of files as devices write them."""
    return data / "formats"


@pytest.fixture(scope="session")
def signal():
    """Two seconds of three leads at 500 Hz, in mV, each a whole number of µV. Not to be changed."""
    t = np.arange(1000)[:, None] / 500
    spikes = np.exp(-(((t % 0.8 - 0.3) / 0.012) ** 2)) * [0.7, 1.6, -1.2]
    noise = np.random.default_rng(0).normal(0, 0.02, spikes.shape)
    values = np.round(spikes + 0.1 * np.sin(9 * t + [0, 1, 2]) + noise, 3)
    values.flags.writeable = False
    return values


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="ecg.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def refused():
    """Check that reading fails with one line that names the file and matches the cause."""

    def check(path, cause, fs=None):
        with pytest.raises(hmmecg.HmmecgError, match=cause) as caught:
            hmmecg.read(path, fs)
        assert str(caught.value).startswith(f"{path}: ")
        assert "\n" not in str(caught.value)

    return check
