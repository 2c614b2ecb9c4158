import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from hmmecg import HmmecgError
from hmmecg.batch import runners
from hmmecg.batch.task import Settings, Task

N_FILES = 40


def contents(folder):
    files = [*Path(folder).rglob("*.csv"), Path(folder, "run.json")]
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


@pytest.fixture
def expected(strip, analyze):
    """The folder that one process writes."""
    for k in range(N_FILES):
        strip(f"in/{k}.csv", seed=k)
    analyze("in", "--out", "plain")
    return contents("plain")


def start_and_wait_for_results(*options):
    command = [sys.executable, "-m", "hmmecg", "analyze", "in", "--out", "out", *options]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    while len(list(Path("out/records").glob("[!.]*.json"))) < 3:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    return process


def test_a_killed_run_is_resumed_by_two_jobs_to_the_same_results(expected, cli):
    process = start_and_wait_for_results()
    process.kill()
    process.communicate()
    assert not Path("out/summary.csv").exists()
    for table in Path("out/beats").glob("[!.]*"):
        assert table.read_bytes() == expected[str(table.relative_to("out"))]
    done = cli("analyze", "in", "--out", "out", "--jobs", 2)
    assert done.returncode == 0
    assert "unchanged" in done.stderr
    assert contents("out") == expected


def test_a_file_that_kills_its_process_fails_alone(strip):
    class Fatal(str):
        """Ends the worker that receives it, as running out of memory would."""

        def __reduce__(self):
            return os._exit, (1,)

    paths = [str(strip("a.csv")), Fatal("fatal"), str(strip("b.csv"))]
    outcomes = runners.run_in_processes((Task(path, Settings.of()) for path in paths), 2)
    assert {o.path: o.error is None for o in outcomes} == dict(
        zip(paths, [True, False, True], strict=True)
    )


def test_a_cluster_that_loses_a_worker_gives_the_same_results(expected):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=300)
            process = start_and_wait_for_results("--scheduler", cluster.scheduler_address)
            workers[0].kill()
            assert not Path("out/summary.csv").exists()
            _, log = process.communicate(timeout=300)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert process.returncode == 0, log
    assert contents("out") == expected


def test_a_file_that_kills_its_worker_fails_alone():
    distributed = pytest.importorskip("distributed")
    import dask

    def analyse(task):
        if task.path == "fatal":
            os._exit(1)
        time.sleep(0.2)
        return task.path

    paths = ["fatal", *"abcdef"]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(runners, "run_task", analyse)
        tasks = (SimpleNamespace(path=path) for path in paths)
        outcomes = list(runners.run_on_cluster(tasks, cluster.scheduler_address))
    [failed] = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    assert (failed.path, "died" in failed.error) == ("fatal", True)
    assert sorted(outcome for outcome in outcomes if outcome is not failed) == paths[1:]


def test_a_run_waits_for_a_worker_and_explains_a_lost_scheduler(strip):
    pytest.importorskip("distributed")

    def start(*words):
        return subprocess.Popen([sys.executable, "-m", *words], stderr=subprocess.PIPE, text=True)

    options = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    with start("distributed.cli.dask_scheduler", *options.split()) as scheduler:
        try:
            line = next(line for line in scheduler.stderr if "Scheduler at" in line)
            address = re.search(r"tcp://\S+", line)[0]
            run = start("hmmecg", "analyze", strip("a.csv"), "--scheduler", address)
            assert any("Waiting" in line for line in run.stderr)
        finally:
            scheduler.kill()
    _, log = run.communicate(timeout=300)
    assert run.returncode == 1
    assert "run the same command again" in log
    assert "Traceback" not in log


def test_a_scheduler_that_is_not_there_is_explained(strip, analyze, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runners, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(HmmecgError, match="No Dask scheduler"):
            analyze(strip("a.csv"), "--scheduler", f"127.0.0.1:{unanswered.getsockname()[1]}")
