import numpy as np
import pytest
from typer.testing import CliRunner

from hmmecg import simulate
from hmmecg.cli import app


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def strip(tmp_path):
    """Write a simulated strip as a CSV that gives its own rate."""

    def write(name, duration_s=6, **options):
        recording = simulate.ecg(duration_s, 250, **options).recording
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        table = np.column_stack([np.arange(len(recording.signal)) / 250, recording.signal])
        header = ",".join(["time_s", *recording.leads])
        np.savetxt(path, table, "%.4f", ",", header=header, comments="")
        return path

    return write


@pytest.fixture
def analyze():
    """Run the command in this process. An error that `main` would print is raised."""

    def run(*args, status=0):
        done = CliRunner().invoke(app, ["analyze", *map(str, args)], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return run
