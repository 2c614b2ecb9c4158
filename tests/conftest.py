import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run on every core
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public databases."""
    if not os.environ.get("HMMECG_DATA"):
        pytest.skip("needs the public databases: set HMMECG_DATA")
    return Path(os.environ["HMMECG_DATA"]).resolve()


@pytest.fixture(scope="session")
def cli():
    """Run `hmmecg ARGS...` in a new process, as a user would."""

    def run(*args, **options):
        command = [sys.executable, "-m", "hmmecg", *map(str, args)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _unless_skips_are_forbidden((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _unless_skips_are_forbidden((yield))


def _unless_skips_are_forbidden(report):
    if report.skipped and os.environ.get("HMMECG_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped here: {report.longrepr}"
    return report
