import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmmecg
from hmmecg import simulate


@pytest.fixture(params=["hybrid", "hughes"])
def saved(request, tmp_path):
    hmmecg.load_model(request.param).save(tmp_path / "own.hmm")
    return tmp_path / "own.hmm"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, change(content) if member == name else content)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_a_saved_model_gives_the_same_beats(saved):
    recording = simulate.ecg(10, 500).recording
    own = hmmecg.analyze(recording, model=saved)
    shipped = hmmecg.analyze(recording, method=own.method)
    pd.testing.assert_frame_equal(own.beats, shipped.beats, check_exact=True)
    assert own.model_hash == shipped.model_hash


def test_a_newer_model_is_refused(saved):
    rewrite(saved, "model.json", lambda text: json.dumps(json.loads(text) | {"version": 4}))
    with pytest.raises(hmmecg.HmmecgError, match=r"own\.hmm.*version 4.*Upgrade"):
        hmmecg.load_model(saved)


@pytest.mark.parametrize(
    ("member", "array"),
    [
        ("bound.npy", np.ones(6)),
        ("bound.npy", np.array([print], object)),
        ("min_frames.npy", np.full(6, -3)),
        ("trans.npy", np.eye(6)),
    ],
)
def test_altered_or_pickled_parameters_are_refused(saved, member, array):
    rewrite(saved, member, lambda _: npy(array))
    with pytest.raises(hmmecg.HmmecgError, match=r"own\.hmm.*damaged"):
        hmmecg.load_model(saved)


@pytest.mark.parametrize("member", ["signed_axes", "size_axes", "log_weights", "centres", "widths"])
def test_mixtures_of_another_shape_are_refused(tmp_path, member):
    hmmecg.load_model("hughes").save(path := tmp_path / "own.hmm")
    rewrite(path, f"{member}.npy", lambda _: npy(np.ones((6, 2))))
    with pytest.raises(hmmecg.HmmecgError, match=rf"own\.hmm.*damaged.*{member} has the wrong"):
        hmmecg.load_model(path)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_a_damaged_file_is_refused_or_reads_the_same(tmp_path, where, flip, cut):
    model, path = hmmecg.load_model("hughes"), tmp_path / "damaged.hmm"
    model.save(path)
    content = bytearray(path.read_bytes())
    content[int(where * len(content))] ^= flip
    path.write_bytes(content[: int(where * len(content))] if cut else content)
    with suppress(hmmecg.HmmecgError):
        assert hmmecg.load_model(path).hash == model.hash


@pytest.mark.parametrize("method", ["hybrid", "hughes"])
def test_the_shipped_models_saw_the_training_lists_and_nothing_else(method, data):
    listed = {
        f"{database}/{name}"
        for database in ("ludb", "qtdb")
        for name in (data / database / "RECORDS-train").read_text().split()
    }
    rdb = pd.read_csv(data / "rdb" / "records.csv").query("split == 'train'")
    seen = {record["name"] for record in hmmecg.load_model(method).trained_on}
    assert listed <= seen <= listed | set("rdb/" + rdb["record"])
