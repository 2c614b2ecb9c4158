import pickle
import tempfile

import pytest

from hmmecg import HmmecgError
from hmmecg.core.spool import Spool


def test_items_come_back_whenever_they_are_asked_for():
    spool = Spool()
    spool.append({"a": 1})
    spool.append("second")
    assert spool[0] == {"a": 1}
    spool.append(3.0)
    assert list(spool) == pickle.loads(pickle.dumps(spool)) == [{"a": 1}, "second", 3.0]


def test_no_place_for_the_file_is_a_plain_error(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(HmmecgError, match="set TMPDIR"):
        Spool().append("anything")
