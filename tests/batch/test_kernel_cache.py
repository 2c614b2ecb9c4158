import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hmmecg

USE_A_KERNEL = """
import numpy
from hmmecg.dsp.rolling import median_in_place
print(median_in_place(numpy.array([9.0, 1.0, 4.0]), 3))
"""


@pytest.fixture
def run(tmp_path):
    """Use a kernel of a copy of the package, beside which nothing can be cached."""
    copy = tmp_path / "hmmecg"
    shutil.copytree(Path(hmmecg.__file__).parent, copy, ignore=shutil.ignore_patterns("__pyc*"))
    (copy / "__pycache__").touch()  # unlike permissions, a file in the way stops root too
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home" / "cache")}

    def use_a_kernel():
        command = [sys.executable, "-c", USE_A_KERNEL]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.stdout == "4.0\n", done.stderr
        return done.stderr

    return use_a_kernel


def test_a_read_only_install_compiles_once_and_says_so(run):
    assert "compiling" in run()
    assert "compiling" not in run()


def test_kernels_work_with_nowhere_to_cache_them(run, tmp_path):
    (tmp_path / "home").touch()
    assert "compiling" in run()
