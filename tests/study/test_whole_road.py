"""From simulated Holters with a known effect, through `extract` and `analyze`, to the verdict."""

from datetime import datetime
from itertools import product

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from hmmecg import simulate
from hmmecg.cli import app
from hmmecg.core.recording import Stream
from hmmecg.io.formats.wfdb.writer import write_record

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
EFFECT_MS = {-0.5: 0, 2: 14, 6: 5}
DAILY_MS = {-0.5: 0, 2: -6, 6: 4}  # on placebo too
MS_PER_UNIT = 0.1


def hmmecg(*args):
    done = CliRunner().invoke(app, [*map(str, args)])
    assert done.exit_code == 0, done.output
    return done.output


def write_trial(folder):
    """A minute stands for each planned time, and each has an ectopic beat or a burst of noise."""
    rows = []
    for seed, (subject, treatment) in enumerate(product(range(4), ("Placebo", "Drug"))):
        bpm, name = 56 + 4 * subject + 3 * (treatment == "Drug"), f"{subject}-{treatment}"
        added_ms = np.array([*EFFECT_MS.values()]) * (treatment == "Drug") * (0.7 + 0.2 * subject)
        qtcf_ms = 390 + 8 * subject + added_ms + [*DAILY_MS.values()]
        made = simulate.ecg(
            300,
            250,
            leads=2,
            heart_rate_bpm=bpm,
            qt_ms=np.repeat(qtcf_ms * (60 / bpm) ** (1 / 3), [3 * bpm, bpm, 2 * bpm]),
            rr_sd_ms=10,
            noise_mv=0.01,
            wander_mv=0.05,
            ectopic=[round(2.8 * bpm), round(4.8 * bpm)],
            muscle_mv=0.2,
            muscle_span_s=(222, 235),
            seed=seed,
        )
        write_record(Stream.of(made.recording), folder / name, start_time=datetime(2024, 3, 4, 8))
        for minute, time_h, own_ms in zip((2, 3, 4), EFFECT_MS, added_ms, strict=True):
            window = (f"08:0{minute}:03", f"08:0{minute}:57")
            rows.append((f"{name}.hea", *window, subject, treatment, time_h, own_ms / MS_PER_UNIT))
    names = ["file", "start_time", "end_time", "subject", "treatment", "time_h", "concentration"]
    pd.DataFrame(rows, columns=names).to_csv(folder / "schedule.csv", index=False)


def test_a_known_effect_is_found_to_within_one_and_a_half_ms(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_trial(tmp_path)
    assert "72 strips" in hmmecg("extract", "schedule.csv", "--out=strips")
    hmmecg("analyze", "strips", "--out=results", "--jobs=1", "--no-plot")
    trial = ("strips/ecgs.csv", "--results=results", "--placebo=Placebo", "--baseline-time=-0.5")
    assert "72 ECGs, 0 of them without a QTcF" in hmmecg("study", *trial, "--out=effect")

    effects = pd.read_csv("effect/effects.csv")
    assert effects["ddqtcf_ms"].tolist() == pytest.approx([14, 5], abs=1.5)
    model = pd.read_csv("effect/concentration.csv").iloc[0]
    assert model["ddqtcf_ms"] == pytest.approx(MS_PER_UNIT * model["cmax"], abs=1.5)
    others = pd.read_csv("effect/measures.csv").groupby("measure")["effect"].agg(list)
    assert others["qtcf_tangent_ms"] == pytest.approx([14, 5], abs=1.5)
    for unchanged in ("heart_rate_bpm", "pr_ms", "qrs_ms"):
        assert others[unchanged] == pytest.approx([0, 0], abs=1.5)
