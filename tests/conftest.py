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


def pytest_configure(config):
    if path := os.environ.get("HMMECG_PASSED"):
        config.pluginmanager.register(RunOnce(Path(path)))


class RunOnce:
    """Leaves out the tests that a file lists, and adds to it those that pass."""

    def __init__(self, path):
        self.path, self.passed, self.others = path, set(), set()

    def pytest_collection_modifyitems(self, config, items):
        done = set(self.path.read_text("utf-8").splitlines()) if self.path.exists() else ()
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in done])
        items[:] = [item for item in items if item.nodeid not in done]

    def pytest_runtest_logreport(self, report):
        if not report.passed:
            self.others.add(report.nodeid)
        elif report.when == "call":
            self.passed.add(report.nodeid)

    def pytest_sessionfinish(self, session):
        if hasattr(session.config, "workerinput"):
            return  # the main process hears of every test
        with self.path.open("a", encoding="utf-8") as file:
            file.writelines(f"{test}\n" for test in sorted(self.passed - self.others))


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
