import shutil
from pathlib import Path

import pytest
from release import observe


@pytest.fixture(params=[observe.FIRST, observe.SECOND])
def release(request):
    return request.param


@pytest.fixture
def frozen(release):
    """What `make.py` made with the release."""
    return Path(__file__).parent / "data" / release


@pytest.fixture
def study(frozen, tmp_path):
    """`ecgs`, their reviewed `results`, `trial.csv`, and the `expected` output of the release."""
    shutil.unpack_archive(frozen / "study.zip", tmp_path / "study")
    return tmp_path / "study"
