import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hmmecg

USE_A_KERNEL = """
import numpy
from hmmecg.core.rolling import moving_mean
print(moving_mean(numpy.array([9.0, 1.0, 2.0]), 3)[1])
"""
INNER = """
from hmmecg.core.jit import kernel
@kernel
def value(): return 2.0
"""
OUTER = """
from hmmecg.core.jit import kernel
from hmmecg.inner import value
@kernel
def doubled(): return 2 * value()
"""


@pytest.fixture
def run(tmp_path):
    """Use a kernel of a copy of the package, beside which nothing can be cached."""
    copy = tmp_path / "hmmecg"
    shutil.copytree(Path(hmmecg.__file__).parent, copy, ignore=shutil.ignore_patterns("__pyc*"))
    (copy / "__pycache__").touch()  # unlike permissions, a file in the way stops root too
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home" / "cache")}

    def use_a_kernel(script=USE_A_KERNEL, expected="4.0\n"):
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.stdout == expected, done.stderr
        return done.stderr

    return use_a_kernel


def test_a_read_only_install_compiles_once_and_says_so(run):
    assert "compiling" in run()
    assert "compiling" not in run()


def test_kernels_work_with_nowhere_to_cache_them(run, tmp_path):
    (tmp_path / "home").touch()
    assert "compiling" in run()


def test_an_edit_reaches_the_kernels_of_other_files(run, tmp_path):
    (tmp_path / "hmmecg/inner.py").write_text(INNER)
    (tmp_path / "hmmecg/outer.py").write_text(OUTER)
    script = "from hmmecg.outer import doubled; print(doubled())"
    run(script, "4.0\n")
    assert "compiling" not in run(script, "4.0\n")
    (tmp_path / "hmmecg/inner.py").write_text(INNER.replace("2.0", "30.0"))
    run(script, "60.0\n")


def test_kernels_work_when_the_disk_is_full(run):
    resource = pytest.importorskip("resource")
    no_room = f"""
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit({resource.RLIMIT_FSIZE}, (0, 0))
"""
    run(no_room + USE_A_KERNEL)
