"""What a program can see of hmmecg. `make.py` stores what the release gave to the same calls.

Only the public interface is used here, so this file runs on a release and on every later version.
"""

import inspect
import json
import subprocess
import sys
import warnings
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import httpx
import numpy as np
import pandas as pd
from typer.main import get_command
from typer.testing import CliRunner

import hmmecg
from hmmecg import simulate
from hmmecg.cli import app

FIRST, SECOND = "6f9806e", "04f4606"
MARKS = [
    "p_onset_s", "p_offset_s", "qrs_onset_s", "r_peak_s", "qrs_offset_s", "t_onset_s", "t_peak_s",
    "t_offset_s",
]  # fmt: skip
# Name in signals.npz: rate and leads.
SIGNALS = {
    "one_lead": (250, ["II"]),
    "ectopic": (360, ["II", "V5"]),
    "three_leads": (500, ["II", "V2", "V5"]),
}
# The second release's other signals are at 250 Hz, in these leads.
TWELVE_LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def marks(model, signals):
    """The marks of every signal, from its leads together and from each alone."""
    tables = []
    for name, (fs, leads) in SIGNALS.items():
        result = hmmecg.analyze(hmmecg.Recording(signals[name], fs, leads), model=model)
        both = pd.concat([result.beats.assign(lead="all"), result.by_lead])
        tables.append(both.assign(signal=name)[["signal", "lead", *MARKS]])
    return pd.concat(tables, ignore_index=True)


def answers(model, signals):
    """The beats and the summary of each twelve-lead signal, and of its lead II alone."""
    beats, summaries = [], []
    for name in sorted(signals.keys() - SIGNALS.keys()):
        recording = hmmecg.Recording(signals[name], 250, TWELVE_LEADS)
        for leads in (["II"], TWELVE_LEADS):
            result = hmmecg.analyze(recording, leads=leads, model=model)
            case = {"signal": name, "n_leads": len(leads)}
            beats.append(result.beats.assign(**case))
            values = {field: getattr(result.summary, field) for field in _public(result.summary)}
            summaries.append(case | values | {"reasons": ";".join(result.summary.reasons)})
    return {"beats": pd.concat(beats, ignore_index=True), "summary": pd.DataFrame(summaries)}


@contextmanager
def server(folder, *options, reviewer="first"):
    """A client of `hmmecg review`."""
    arguments = ["review", str(folder), "--port", "0", "--no-browser", "--reviewer", reviewer]
    command = [sys.executable, "-m", "hmmecg", *arguments, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = urlsplit(process.stdout.readline().strip())
            headers = {"Authorization": f"Bearer {parse_qs(address.query)['token'][0]}"}
            with httpx.Client(
                base_url=f"http://{address.netloc}", headers=headers, timeout=300, trust_env=False
            ) as client:
                yield client
        finally:
            process.kill()


def get(client, route, **query):
    return client.get(f"/api/{route}", params=query).raise_for_status().json()


def decide(client, name, action, route="decisions", **fields):
    read = {"base": fields["base"]} if "base" in fields else {}
    revision = get(client, "recording", name=name, **read)["revision"]
    body = {"name": name, "revision": revision, "action": action, "reviewer": "first"}
    answer = client.post(f"/api/{route}", json=body | fields)
    assert answer.status_code == 200, answer.text
    return answer.json()


def shown(client):
    """Each recording's final values and history, as the review's routes give them."""
    names = sorted(item["name"] for item in get(client, "queue")["items"])
    answers = {name: get(client, "recording", name=name) for name in names}
    return {
        name: {key: answer[key] for key in ("summary", "history", "problem")}
        for name, answer in answers.items()
    }


def medians(client, name):
    """The final marks and values of each window's median beat."""
    count = len(get(client, "recording", name=name)["windows"]["start_s"])
    found = (get(client, "median", name=name, window=k)["median"] for k in range(count))
    keys = (*MARKS, "qt_ms", "qtcf_ms", "n_beats", "state", "reviewer")
    return [{key: median[key] for key in keys} for median in found]


def effect(study):
    return hmmecg.drug_effect(
        study / "trial.csv", placebo="placebo", baseline_time=0, results=study / "results"
    )


def _exposure():
    """A crossover with concentrations, in which QT grows by 2 ms for each unit."""
    levels = [range(8), ["drug", "placebo"], [0, 1, 2, 4]]
    table = pd.MultiIndex.from_product(levels, names=["subject", "treatment", "time_h"])
    table, rng = table.to_frame(index=False), np.random.default_rng(0)
    level = (table["treatment"] == "drug") * table["time_h"] * rng.uniform(1, 2, len(table))
    qt_ms = 400 + 2 * level + rng.normal(0, 3, len(table)) + rng.normal(0, 9, 8)[table["subject"]]
    return table.assign(concentration=level, qt_ms=qt_ms, rr_ms=1000, pr_ms=qt_ms - 240)


def interface(study, scratch):
    """One line for each thing that a program may rely on. This adds decisions to `study`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hmmecg.HmmecgWarning)
        parts = (_names(), _commands(), _results(study, scratch), _routes(study))
        return {line for part in parts for line in part}


def _names():
    yield from (f"flag {flag}" for flag in hmmecg.FLAGS)
    for module in (hmmecg, simulate):
        for name in module.__all__:
            value, label = getattr(module, name), f"{module.__name__}.{name}"
            yield label
            if inspect.isfunction(value) or value is hmmecg.Recording:
                yield from _arguments(label, value)
            elif inspect.isclass(value) and issubclass(value, Exception):
                yield from (f"{label} is a {base.__name__}" for base in value.__mro__[1:-2])


def _arguments(label, function):
    parameters = inspect.signature(function).parameters.values()
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    needed = [p.name for p in parameters if p.default is p.empty and p.kind not in starred]
    yield f"{label} needs only ({', '.join(needed)})"
    for position, parameter in enumerate(parameters):
        if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
            yield f"{label} takes {parameter.name} at position {position}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{label} takes {parameter.name}="


def _commands():
    top = get_command(app)
    for name, command in {"": top, **top.commands}.items():
        label = f"command hmmecg {name}".strip()
        options = [p for p in command.params if p.param_type_name == "option"]
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield f"{label} needs only the options {sorted(p.opts[0] for p in options if p.required)}"
        yield from (f"{label} argument {k} takes {p.nargs}" for k, p in enumerate(arguments))
        for option in options:
            for spelling in (*option.opts, *option.secondary_opts):
                yield f"{label} {spelling}{'' if option.is_flag else ' VALUE'}"


def _results(study, scratch):
    """Attributes, columns, keys and files of everything that the functions and commands give."""
    ecg, folder, table = study / "ecgs" / "a-drug-0.csv", study / "results", scratch / "marks.csv"
    hmmecg.export(folder, table, table="by_lead")
    analysis = hmmecg.analyze(ecg)
    synced = hmmecg.synchronise(table, orders=2, min_leads=1)
    schedule = pd.DataFrame({"file": [ecg], "start_s": 0, "end_s": 10, "time_h": 0})
    schedule.to_csv(scratch / "schedule.csv", index=False)
    strips = hmmecg.extract(schedule, scratch / "strips", replicates=1, length_s=4)
    yield from (f"extract column {column}" for column in strips)
    objects = {
        "median_beat": analysis.median_beat,
        "exposure": hmmecg.drug_effect(_exposure(), placebo="placebo", baseline_time=0),
        "Analysis": analysis,
        "Summary": analysis.summary,
        "across_leads": analysis.across_leads,
        "Recording": hmmecg.read(ecg),
        "Model": hmmecg.load_model("hughes"),
        "QTVariability": hmmecg.qt_variability(ecg),
        "Simulation": simulate.ecg(),
        "evaluation": hmmecg.evaluate(folder, methods="martinez"),
        "synchronisation": synced,
        "synchronisation.before": synced.before,
        "effect": effect(study),
    }
    for label, thing in objects.items():
        for name in _public(thing):
            value = getattr(thing, name)
            yield f"{label}.{name}"
            if isinstance(value, pd.DataFrame):
                yield from (f"{label}.{name} column {column}" for column in value)
            elif inspect.ismethod(value):
                yield from _arguments(f"{label}.{name}", value)

    out = scratch / "out"
    for command in (
        ["info", ecg],
        ["analyze", ecg, "--out", out / "analyze"],
        ["qtv", ecg, "--out", out / "qtv"],
        ["evaluate", folder, "--method", "martinez", "--out", out / "evaluate"],
        ["sync", table, "--orders", 2, "--min-leads", 1, "--out", out / "sync" / "synced.csv"],
    ):
        printed = run(*command, "--json").splitlines()
        yield from _keys(f"{command[0]} --json ", [json.loads(line) for line in printed])
    run("export", folder, "--out", out / "export")
    trial = ["--results", folder, "--placebo", "placebo", "--baseline-time=0"]
    run("study", study / "trial.csv", *trial, "--out", out / "study")
    run("extract", scratch / "schedule.csv", "--length", 4, "--out", out / "extract")
    objects["exposure"].save(out / "exposure")
    for path in out.rglob("[!.]*.*"):
        label = f"file {path.relative_to(out).as_posix()}"
        if path.parent.name != "records" and path.suffix not in (".hea", ".dat"):
            yield label
            if path.suffix == ".csv":
                yield from (f"{label} column {column}" for column in pd.read_csv(path))
            elif path.suffix == ".json":
                yield from _keys(f"{label} ", json.loads(path.read_bytes()))
            elif path.suffix == ".npz":
                with np.load(path) as arrays:
                    for key, array in arrays.items():
                        yield from (f"{label} {key} {part}" for part in array.dtype.names or "*")


def _routes(study):
    name = "a-placebo-0"
    with server(study / "results") as client:
        yield f"route / gives {client.get('/').headers['content-type'].split(';')[0]}"
        answers = {
            "queue": get(client, "queue"),
            "recording": get(client, "recording", name=name),
            "stretch": get(client, "stretch", name=name, start_s=0, end_s=3),
            "median": get(client, "median", name=name, window=0, base=0),
            "behind": get(client, "behind", name=name, window=0, lead=1),
            "preview": decide(client, "b-drug-0", "accept", "preview", scope="recording"),
        }
        for go in ("nearest", "next", "previous", "next_doubtful", "previous_doubtful"):
            answers[f"beat?go={go}"] = list(get(client, "beat", name=name, at_s=4, go=go))
        for go in ("random", "longest"):
            answers[f"beat?go={go}"] = get(client, "beat", name=name, at_s=4, go=go)
        beat = get(client, "beat", name="b-drug-0", at_s=4, go="nearest")["beat"]
        moved = {"beat": beat["row"], "marks": {"t_offset_s": beat["t_offset_s"] + 0.01}}
        for scope in ("beat", "recording"):
            for action in ("accept", "correct", "unmeasurable"):
                fields = moved if action == "correct" else {"beat": beat["row"]}
                answers["decisions"] = decide(client, "b-drug-0", action, scope=scope, **fields)
                yield f"route /api/decisions takes {action} on a {scope}"
                decide(client, "b-drug-0", "undo", note="a test")
        for action, fields in [
            ("leave_out", {"beat": beat["row"]}),
            ("include", {"beat": beat["row"]}),
            ("add", {"at_s": beat["r_peak_s"] + 0.7}),
            ("delete", {"beat": 1}),
            ("unmeasurable", {"scope": "stretch", "at_s": 7, "end_s": 9}),
            ("accept", {"scope": "windows", "windows": [0]}),
        ]:
            decide(client, "b-drug-0", action, **fields)
            yield f"route /api/decisions takes {action} with {', '.join(fields)}"
    for route, answer in answers.items():
        yield f"route /api/{route}"
        yield from _keys(f"route /api/{route} ", answer)


def _public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def _keys(label, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{label}.{key}"
            yield from _keys(f"{label}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(label, inner)


def load_signals(path):
    with np.load(path) as stored:
        return {name: stored[name] / 1000 for name in stored}  # kept as whole microvolts
