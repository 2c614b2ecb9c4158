import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pydicom import examples
from typer.testing import CliRunner

from hmmecg.cli import app

DICOM = str(examples.get_path("waveform"))


def info(*args):
    return CliRunner().invoke(app, ["info", *map(str, args)], catch_exceptions=False)


def test_prints_what_was_understood():
    done = info(DICOM)
    rows = dict(re.split(r"\s{2,}", line.strip()) for line in done.stdout.splitlines()[1:])
    assert done.exit_code == 0
    assert (rows["Format"], rows["Rate (Hz)"], rows["Duration (s)"]) == ("DICOM", "1000", "10")
    assert (rows["Unit"], rows["Machine QT (ms)"]) == ("mV", "368")
    assert rows["Leads"].startswith("I, II, III, aVR")


def test_bad_file_is_reported_and_the_others_are_still_shown(save):
    table = save("II,HR\n0.1,60\n0.3,61\n0.2,60\n")
    done = info(save(b"", "empty.edf"), table, "--fs", 250, "--json")
    assert done.exit_code == 1
    assert "empty.edf: the file is empty" in done.stderr
    assert json.loads(done.stdout) == {
        "file": str(table), "format": "table", "fs_hz": 250, "n_samples": 3, "duration_s": 0.012,
        "leads": ["II"], "left_out": ["HR"], "unit": "unknown",
    }  # fmt: skip


def test_impossible_rate_is_wrong_usage():
    assert info(DICOM, "--fs", 0).exit_code == 2


def test_text_from_a_file_cannot_steer_the_terminal(save):
    done = info(save("ECG\x1b[2J,II\n0.1,0.2\n0.3,0.1\n0.2,0.4\n"), "--fs", 250)
    assert "ECG\\x1b[2J" in done.stdout


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("options", [(), ("--json",)])
def test_output_to_a_full_disk_is_an_error_with_a_remedy(save, options):
    command = [sys.executable, "-m", "hmmecg", "info", save("II\n1\n3\n2\n"), "--fs", "500"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*command, *options], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "No space left" in done.stderr
