"""Installed outside the checkout, hmmecg brings its models and its page."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pip(*arguments):
    return run(sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-build-isolation")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_copy(source, tmp_path):
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        [wanted] = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        wanted = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs git and a clone")
    site = tmp_path / "site"
    pip("install", wanted, "--target", site, "--no-compile")
    # A kernel's cache goes by its source, so what the checkout has compiled holds for the copy.
    for compiled in ROOT.glob("hmmecg/**/__pycache__/*.nb[ic]"):
        (target := site / compiled.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(compiled, target)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import hmmecg; print(hmmecg)", **options)
    assert "QTcF" in run(sys.executable, "-m", "hmmecg", "demo", "--out", "demo", **options)
    assert len(list(tmp_path.glob("demo/*.png"))) >= 2
    assert (site / "hmmecg" / "web" / "static" / "index.html").is_file()
