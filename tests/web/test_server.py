import base64
import re
import socket

import httpx
import numpy as np
import pandas as pd
import pytest

from hmmecg.review.folder import Review
from hmmecg.web.views import trace

ROUTES = ["/", "/static/main.js", "/api/queue", "/api/recording?name=clean", "/docs", "/nothing"]


@pytest.mark.parametrize("token", ["", "Bearer wrong"])
def test_every_route_needs_the_token(study, token):
    study.client.headers["Authorization"] = token
    assert {study.client.get(route).status_code for route in ROUTES} == {401}
    assert study.client.post("/api/decisions", json={}).status_code == 401


def test_the_cookie_opens_the_scripts_and_no_data(study):
    token = study.client.headers.pop("Authorization").removeprefix("Bearer ")
    cookie = study.client.get(f"/?token={token}").headers["Set-Cookie"].split(";")[0]
    assert token not in cookie
    statuses = [study.client.get(r, headers={"Cookie": cookie}).status_code for r in ROUTES]
    assert statuses == [401, 200, 401, 401, 401, 401]


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "clinic.example:8000"},
        {"Host": "127.0.0.1.clinic.example:8000"},
        {"Origin": "http://clinic.example"},
        {"Origin": "http://127.0.0.1:8001"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(study, header):
    assert study.client.get("/api/queue", headers=header).status_code == 403


@pytest.mark.parametrize(
    "route", ["/static/..%2Fserver.py", "/api/recording?name=../summary", "/review.sqlite"]
)
def test_nothing_is_served_by_path(study, route):
    assert study.client.get(route).status_code == 404


def test_requests_are_bounded(study):
    assert study.send("clean", "accept", beat=2, note="x" * 100_000).status_code == 413
    assert study.send("clean", "accept", beat=2, note="x" * 2001).status_code == 422
    assert study.client.post("/api/decisions", content=iter([b"{}"])).status_code == 411
    assert study.client.get("/api/stretch?name=clean&start_s=0&end_s=9999").status_code == 422
    assert study.client.get("/api/stretch?name=clean&start_s=nan&end_s=1").status_code == 422


@pytest.mark.parametrize(
    "fields",
    [
        {"beat": 99},
        {"beat": -1},
        {},
        {"beat": 2, "reviewer": " "},
        {"scope": "all"},
        {"scope": "windows"},
        {"scope": "windows", "windows": [1]},
        {"scope": "stretch"},
    ],
)
def test_a_malformed_decision_gets_a_message(study, fields):
    answer = study.send("clean", "accept", **fields)
    assert answer.status_code in (404, 422)
    assert answer.json()["error"]


def samples_of(stretch):
    return np.frombuffer(base64.b64decode(stretch["samples"]), "<f4").reshape(2, -1).T


def test_a_stretch_holds_only_what_was_asked_for(study):
    stretch = study.get("stretch", name="clean", start_s=4, end_s=6)
    signal = pd.read_csv(study.ecgs / "clean.csv")[["II", "V5"]].to_numpy()
    assert samples_of(stretch) == pytest.approx(signal[2000:3000], abs=1e-6)
    assert [round(beat["r_peak_s"] - 0.4) for beat in stretch["beats"]] == [3, 4, 5, 6]


def test_a_dense_stretch_is_thinned_without_losing_its_peaks(study, monkeypatch):
    monkeypatch.setattr(trace, "MAX_VALUES", 1000)
    thinned = samples_of(study.get("stretch", name="clean", start_s=0, end_s=10))
    signal = pd.read_csv(study.ecgs / "clean.csv")[["II", "V5"]].to_numpy()
    assert thinned.size == 1000
    assert np.ptp(thinned, axis=0) == pytest.approx(np.ptp(signal, axis=0), abs=1e-6)


def test_the_search_for_a_doubtful_beat_goes_round(study):
    first = study.get("beat", name="ectopic", at_s=4, go="next_doubtful")["beat"]
    assert (first["row"], "ectopic" in first["flags"]) == (5, True)
    assert study.get("beat", name="ectopic", at_s=10, go="next_doubtful")["beat"]["row"] <= 5
    assert study.get("beat", name="flat", at_s=0, go="nearest")["beat"] is None


def test_an_acknowledged_decision_survives_a_kill(study, serve):
    process, address = serve(study.folder)
    origin, token = re.fullmatch(r"(http://127\.0\.0\.1:\d+)/\?token=(\S{32,})", address).groups()
    with httpx.Client(base_url=origin, timeout=120, trust_env=False) as study.client:
        study.client.headers["Authorization"] = f"Bearer {token}"
        study.decide("long", "accept", scope="recording", note="Seen twice")
    process.kill()
    process.wait()
    assert [decision.note for decision in Review(study.folder).log] == ["Seen twice"]


def test_a_wrong_folder_or_a_busy_port_is_explained(study, cli):
    done = cli("review", study.ecgs, "--no-browser")
    assert (done.returncode, "not a results folder" in done.stderr) == (1, True)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        done = cli("review", study.folder, "--no-browser", "--port", busy.getsockname()[1])
    assert (done.returncode, "--port 0" in done.stderr) == (1, True)
