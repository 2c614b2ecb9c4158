import shutil

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

import hmmecg
from hmmecg import simulate
from hmmecg.cli import app
from hmmecg.review.store import Store
from hmmecg.web.server import make_app
from hmmecg.web.session import Session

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
        self.write(name, recording.signal * (name != "flat"), recording.fs)

    def write(self, name, signal, fs):
        table = pd.DataFrame(signal, columns=["II", "V5"])
        table.insert(0, "time_s", table.index / fs)
        self.ecgs.mkdir(exist_ok=True)
        table.round(4).to_csv(self.ecgs / f"{name}.csv", index=False)

    def analyze(self, *options):
        arguments = ["analyze", str(self.ecgs), "--out", str(self.folder), *options]
        CliRunner().invoke(app, arguments, catch_exceptions=False)

    def program(self, name):
        return pd.read_csv(self.folder / "beats" / f"{name}.csv")

    def connect(self, reviewer="Ada", **options):
        Store(self.folder).create()
        self.session = Session(self.folder, **options)
        served = make_app(self.session, reviewer, TOKEN, PORT)
        self.reviewer = reviewer
        self.client = TestClient(served, f"http://127.0.0.1:{PORT}")
        self.client.headers["Authorization"] = f"Bearer {TOKEN}"

    def fix_codes(self):
        """Blinding codes are random, and could spell a word that a test looks for."""
        Store(self.folder).set("blinding_key", "fixed")

    def get(self, route, **query):
        answer = self.client.get(f"/api/{route}", params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def send(self, name, action, route="decisions", **fields):
        base = {"base": fields["base"]} if "base" in fields else {}
        revision = self.get("recording", name=name, **base)["revision"]
        body = {"name": name, "revision": revision, "action": action, "reviewer": self.reviewer}
        return self.client.post(f"/api/{route}", json=body | fields)

    def decide(self, name, action, **fields):
        answer = self.send(name, action, **fields)
        assert answer.status_code == 200, answer.text
        return answer.json()["recording"]["summary"]

    def move_t_end(self, name, beat, by_s, **fields):
        at_s = self.program(name)["t_offset_s"][beat] + by_s
        return self.decide(name, "correct", beat=beat, marks={"t_offset_s": at_s}, **fields)

    def move_median(self, name, by_s, **fields):
        at_s = self.get("recording", name=name)["median"]["t_offset_s"] + by_s
        fields = {"scope": "recording"} | fields
        return self.decide(name, "correct", marks={"t_offset_s": at_s}, **fields)

    def exported(self, table="summary"):
        hmmecg.export(self.folder, self.root / "table.csv", table=table)
        return pd.read_csv(self.root / "table.csv", dtype={"name": str})

    def final(self, name):
        return self.exported().set_index("name").loc[name]

    def states(self):
        return {item["name"]: item["state"] for item in self.get("queue")["items"]}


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


@pytest.fixture(scope="session")
def holter_folder(tmp_path_factory):
    """Six windows. The second and fourth have a long QT, and the fifth also an inverted T."""
    study = Study(tmp_path_factory.mktemp("holter"))
    usual, long = {"qt_ms": 400}, {"qt_ms": 560}
    kinds = [usual, long, usual, long, long | {"t_mv": -0.35}, usual]
    # A window ends with ordinary beats, so that no long QT reaches into its neighbour.
    parts = [
        simulate.ecg(length_s, 125, leads=["II", "V5"], rr_sd_ms=0, seed=0, **kind).recording.signal
        for own in kinds
        for length_s, kind in ((10, usual), (280, own), (10, usual))
    ]
    study.write("day", np.concatenate(parts), 125)
    study.analyze()
    return study.root.rename(study.root.with_name(f"{study.root.name}-moved"))


@pytest.fixture
def holter(holter_folder, tmp_path):
    study = Study(shutil.copytree(holter_folder, tmp_path / "holter"))
    study.connect()
    return study
