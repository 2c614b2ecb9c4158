import shutil
import subprocess
import sys

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from hmmecg import simulate
from hmmecg.cli import app
from hmmecg.review.store import Store
from hmmecg.web.desk import Desk
from hmmecg.web.server import make_app

TOKEN, PORT = "the-token", 8000
STRIPS = {
    "clean": {},
    "ectopic": {"ectopic": [5], "seed": 1},
    "long": {"qt_ms": 540, "seed": 2},
    "flat": {"seed": 3},
}


class Study:
    """Simulated recordings in `ecgs`, their results in `folder`, and a reviewer at the server."""

    def __init__(self, root):
        self.root, self.ecgs, self.folder = root, root / "ecgs", root / "results"

    def save(self, name, **options):
        recording = simulate.ecg(leads=["II", "V5"], **options).recording
        table = pd.DataFrame(recording.signal * (name != "flat"), columns=recording.leads)
        table.insert(0, "time_s", table.index / recording.fs)
        self.ecgs.mkdir(exist_ok=True)
        table.round(4).to_csv(self.ecgs / f"{name}.csv", index=False)

    def analyze(self, *options):
        arguments = ["analyze", str(self.ecgs), "--out", str(self.folder), *options]
        CliRunner().invoke(app, arguments, catch_exceptions=False)

    def program(self, name):
        return pd.read_csv(self.folder / "beats" / f"{name}.csv")

    def connect(self):
        Store(self.folder).create()
        served = make_app(Desk(self.folder), "Ada", TOKEN, PORT)
        self.client = TestClient(served, f"http://127.0.0.1:{PORT}")
        self.client.headers["Authorization"] = f"Bearer {TOKEN}"

    def get(self, route, **query):
        answer = self.client.get(f"/api/{route}", params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def send(self, name, action, **fields):
        revision = self.get("recording", name=name)["revision"]
        body = {"name": name, "revision": revision, "action": action, "reviewer": "Ada"}
        return self.client.post("/api/decisions", json=body | fields)

    def decide(self, name, action, **fields):
        answer = self.send(name, action, **fields)
        assert answer.status_code == 200, answer.text
        return answer.json()["recording"]["summary"]

    def move_t_end(self, name, beat, by_s, **fields):
        at_s = self.program(name)["t_offset_s"][beat] + by_s
        return self.decide(name, "correct", beat=beat, marks={"t_offset_s": at_s}, **fields)


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("analysed"))
    for name, options in STRIPS.items():
        study.save(name, **options)
    study.analyze()
    # Results find their recordings when both move together, so each copy stands alone.
    return study.root.rename(study.root.with_name(f"{study.root.name}-moved"))


@pytest.fixture
def study(analysed, tmp_path):
    study = Study(shutil.copytree(analysed, tmp_path / "study"))
    study.connect()
    return study


@pytest.fixture
def serve():
    """Start `hmmecg review` on a folder. Gives the process and the address that it printed."""
    started = []

    def start(folder):
        arguments = ["review", str(folder), "--port", "0", "--no-browser", "--reviewer", "Ada"]
        process = subprocess.Popen(
            [sys.executable, "-m", "hmmecg", *arguments], stdout=subprocess.PIPE, text=True
        )
        started.append(process)
        return process, process.stdout.readline().strip()

    yield start
    for process in started:
        process.kill()
        process.communicate()
