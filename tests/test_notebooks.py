"""The notebooks run in an empty folder, offline and without PyTorch, and show what they claim."""

import os
from pathlib import Path

import nbformat
import pytest

nbclient = pytest.importorskip("nbclient", reason="needs the dev extra")
pytest.importorskip("ipykernel", reason="needs the dev extra")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
BEFORE = """
import sys

connections = []
sys.addaudithook(lambda event, args: event == "socket.connect" and connections.append(args))
"""
AFTER = """
assert not connections
assert "torch" not in sys.modules
"""
CLAIMS = {
    "1-segment-and-confidence": """
def flags_near(analysis, time_s):
    return analysis.beats["flags"][(analysis.beats["r_peak_s"] - time_s).abs().idxmin()]

assert not result.summary.needs_review
assert "ectopic" in flags_near(ectopic, 4.1) and "ectopic" in flags_near(disturbed, 4.1)
assert "novel" in flags_near(noise, 4.5) and "novel" not in flags_near(noise, 1.5)
assert right_pct["Minimum durations"].mean() > right_pct["Plain HMM"].mean()
""",
    "2-train-and-compare": """
scores = evaluation.qt.set_index("method")
assert scores["n_trained_on"].max() == 0
assert scores["mae_ms"]["hybrid"] < scores["mae_ms"][["martinez", "christov"]].min()
""",
    "3-simulated-trial": """
assert (effects["ddqtcf_ms"] - effects["true_ms"]).abs().max() < 1.5
assert (model["ddqtcf_ms"] - model["true_ms"]).abs().max() < 1.5
assert len(ecgs) == 144 and ecgs["start_s"][ecgs["time_h"] == 1].max() + 10 <= 222
assert synced.after.beat_to_beat_sd_ms < synced.before.beat_to_beat_sd_ms / 3
assert 1.7 < variability["Placebo"].sd_qt_ms < 3 and 5 < variability["Drug"].sd_qt_ms < 7
""",
    "4-the-paper": """
assert in_noise.loc["QRS complexes"].tolist()[0] == 12 < in_noise.loc["QRS complexes"].tolist()[1]
assert in_noise.loc["Shortest T wave (ms)", "Plain HMM"] < 20
assert np.mean(plain.predict([clean])[0] == seg.predict([clean])[0]) > 0.98
assert training["novel"].mean() < 0.05
for own in cycles.values():
    end_s = own["start_s"] + own["length_s"]
    assert own["novel"].tolist() == ((own["start_s"] < 4) & (end_s > 3.3)).tolist()
""",
}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_bears_out_its_text(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)

    before, after = map(nbformat.v4.new_code_cell, (BEFORE, AFTER + CLAIMS[path.stem]))
    notebook.cells = [before, *notebook.cells, after]
    env = {k: v for k, v in os.environ.items() if k not in ("HMMECG_DATA", "MPLBACKEND")}
    nbclient.NotebookClient(notebook, timeout=600).execute(cwd=tmp_path, env=env)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert not [output["text"] for output in outputs if "Warning" in output.get("text", "")]
    assert not list(tmp_path.iterdir())
