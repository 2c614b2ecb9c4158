import pickle
import tempfile

import pytest

from hmmecg import HmmecgError
from hmmecg.analysis.shelf import Shelf


def test_items_come_back_whenever_they_are_asked_for():
    shelf = Shelf()
    shelf.append({"a": 1})
    shelf.append("second")
    assert shelf[0] == {"a": 1}
    shelf.append(3.0)
    assert list(shelf) == pickle.loads(pickle.dumps(shelf)) == [{"a": 1}, "second", 3.0]


def test_no_place_for_the_file_is_a_plain_error(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(HmmecgError, match="set TMPDIR"):
        Shelf().append("anything")
