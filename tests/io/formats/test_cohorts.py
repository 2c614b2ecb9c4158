"""Files of many ECGs: which are in them, and reading one alone."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hmmecg
from hmmecg import simulate
from hmmecg.io.formats.arrays import stack
from hmmecg.io.inside import fingerprint, recordings_in


@cache
def people(count=5, leads=3):
    made = (simulate.ecg(4, 250, leads=leads, heart_rate_bpm=55 + 9 * k, seed=k) for k in range(5))
    return np.array([one.recording.signal for one in made], "f4")[np.arange(count) % 5]


def write(path, **arrays):
    if path.suffix == ".h5":
        with pytest.importorskip("h5py").File(path, "w") as file:
            for name, array in arrays.items():
                file[name] = array
    else:
        (np.savez_compressed if "packed" in path.name else np.savez)(path, **arrays)
    return path


def keys(path, ecg_axis=None):
    return [key for key, passed_over in recordings_in(path, ecg_axis) if not passed_over]


@given(
    name=st.sampled_from(["a.npy", "a.npz", "packed.npz", "a.h5"]),
    axes=st.permutations(range(3)),
    order=st.sampled_from("CF"),
    dtype=st.sampled_from(["<f4", ">i2", "<f8"]),
    block_bytes=st.sampled_from([1, 30_000, 1 << 23]),
)
def test_each_ecg_is_read_along_any_axis(
    tmp_path_factory, monkeypatch, name, axes, order, dtype, block_bytes
):
    monkeypatch.setattr(stack, "_BLOCK_BYTES", block_bytes)
    ecgs = (1000 * people()).astype(dtype)
    path, array = tmp_path_factory.mktemp("c") / name, np.array(ecgs.transpose(axes), order=order)
    np.save(path, array) if name == "a.npy" else write(path, tracings=array, age=np.arange(5))
    found = keys(path, axes.index(0))
    assert len(found) == 5
    for k in (3, 0, 4):
        assert_array_equal(hmmecg.read(path / found[k], 250).signal, ecgs[k])


@pytest.mark.parametrize(("count", "leads"), [(5, 3), (3, 3), (120, 3), (30, 12)])
def test_ecgs_come_first_or_else_the_user_is_asked(tmp_path, refused, count, leads):
    ecgs = people(count, leads)
    for k, axes in enumerate([(0, 1, 2), (0, 2, 1), (2, 1, 0), (2, 0, 1), (1, 2, 0), (1, 0, 2)]):
        np.save(path := tmp_path / f"{k}.npy", ecgs.transpose(axes))
        if axes[0] == 0:
            assert keys(path) == [str(n) for n in range(count)]
            refused(path, f"holds {count} ECGs.*analyze_many", fs=250)
        else:
            assert keys(path) == [""]
            refused(path, "--ecg-axis", fs=250)


def test_an_axis_of_one_makes_no_cohort_of_leads_and_no_leads_of_people(tmp_path):
    one, lead_each = people()[0], people()[:, :, :1]
    for k, (array, count) in enumerate([(one[None], 1), (one.T[..., None], 1), (lead_each, 5)]):
        np.save(tmp_path / f"{k}.npy", array)
        assert len(keys(tmp_path / f"{k}.npy")) == count
    np.save(tmp_path / "rows.npy", lead_each[..., 0])
    assert (keys(tmp_path / "rows.npy"), len(keys(tmp_path / "rows.npy", 0))) == ([""], 5)


@pytest.mark.parametrize("name", ["a.npz", "a.h5"])
def test_rates_names_and_units_come_from_beside_the_array(tmp_path, name, refused):
    about = {"fs": [250, 250, 500], "leads": [b"DII", b"resp", b"v5"], "units": b"uV"}
    path = write(
        tmp_path / name, X_train=people(3), X_test=people(2), y=np.zeros((3, 1000, 4)), **about
    )
    assert sorted(keys(path)) == ["X_test/0", "X_test/1", "X_train/0", "X_train/1", "X_train/2"]
    recording = hmmecg.read(path / "X_train/2")
    assert (recording.fs, recording.leads, recording.metadata["unit"]) == (500, ("II", "V5"), "mV")
    assert_allclose(recording.signal, people()[2][:, [0, 2]] / 1000, rtol=1e-6)
    refused(path / "X_train/3", "numbered from 0 to 2")
    refused(path / "absent", "no such array")


@pytest.mark.parametrize(
    ("name", "pattern", "lead"),
    [
        ("a.npz", "p{}", ...),
        ("a.npz", "ecg_{}", 0),
        ("a.h5", "{}", ...),
        ("a.h5", "all/id{}/ecg", 0),
    ],
)
def test_ecgs_under_their_own_names(tmp_path, name, pattern, lead):
    ecgs = {pattern.format(k): ecg[: 1000 - k, lead] for k, ecg in enumerate(people(70))}
    path = write(tmp_path / name, **ecgs, fs=250)
    assert sorted(keys(path)) == sorted(key.removesuffix("/ecg") for key in ecgs)
    recording = hmmecg.read(path / pattern.format(69).removesuffix("/ecg"))
    assert recording.fs == 250
    assert_array_equal(np.squeeze(recording.signal), ecgs[pattern.format(69)])


def test_a_fingerprint_is_of_one_ecg(tmp_path):
    path, changed = tmp_path / "a.npz", people().copy()
    changed[1, 5] += 1
    before, after, slower = (
        [fingerprint([write(path, ecg=ecgs, fs=fs) / f"ecg/{k}"]) for k in range(2)]
        for ecgs, fs in ((people(), 250), (changed, 250), (changed, 200))
    )
    assert [before[0] == after[0], before[1] == after[1], after[0] == slower[0]] == [1, 0, 0]


def test_one_ecg_of_a_huge_file_takes_little_memory(tmp_path):
    huge = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "i2", (20_000, 5000, 12))
    huge[19_999, :3, 0] = 1, 2, 3
    del huge
    tracemalloc.start()
    try:
        assert len(keys(tmp_path / "a.npy")) == 20_000
        assert hmmecg.read(tmp_path / "a.npy/19999", 500).signal[:3, 0].tolist() == [1, 2, 3]
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_tables_of_labels_beside_the_groups_are_no_ecgs(tmp_path):
    labels = {"weight": np.arange(200), "height": np.arange(200)}
    each = {f"p{k}/ecg": ecg for k, ecg in enumerate(people(70))}
    assert len(keys(write(tmp_path / "a.h5", **each, **labels))) == 70
    assert keys(write(tmp_path / "b.h5", **{"train/X": people(2)}, **labels)) == [
        "train/X/0",
        "train/X/1",
    ]


def with_attributes(path, key, **attributes):
    with pytest.importorskip("h5py").File(path, "a") as file:
        file[key].attrs.update(attributes)
    return path


@pytest.mark.parametrize("key", ["low", "low/1"])
def test_the_nearest_rate_counts_whatever_it_is_called(tmp_path, key):
    path = write(tmp_path / "a.h5", low=people(2) if key != "low" else people()[0], fs=500)
    with_attributes(path, "low", frequency=50, sampling_rate="250 Hz")
    assert hmmecg.read(path / key).fs == 250


@pytest.mark.parametrize("names", [b"I, II, V5", b'["I", "II", "V5"]', [b"I", b"II", b"V5"]])
def test_settings_in_a_group_of_their_own(tmp_path, names):
    about = {"meta/fs": 250, "meta/lead_order": names}
    recording = hmmecg.read(
        write(tmp_path / "a.h5", **{"data/ecg": people()}, **about) / "data/ecg/1"
    )
    assert (recording.fs, recording.leads) == (250, ("I", "II", "V5"))


@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize(
    "about",
    [
        {"units": "mV", "gain": 200}, {"units": "mV", "gain": [0.005] * 3},
        {"unit": "volts", "conversion": 5e-6}, {"units": "uV", "scale_factor": 5},
    ],
)  # fmt: skip
def test_counts_beside_a_gain_come_in_millivolts(tmp_path, about, many):
    counts = np.round(200 * people(2)).astype("i2")
    path = with_attributes(
        write(tmp_path / "a.h5", ecg=counts if many else counts[1]), "ecg", **about
    )
    assert_allclose(hmmecg.read(path / ("ecg/1" * many), 250).signal, people(2)[1], atol=0.003)


@pytest.mark.parametrize(("leads", "labels"), [(1, ["Paced", "V", "N"]), (3, ["MI", "PACE", "N"])])
def test_diagnoses_are_no_names_of_leads(tmp_path, leads, labels):
    path = write(tmp_path / "a.npz", X=people(3)[..., :leads], labels=labels)
    for k in range(3):
        assert hmmecg.read(path / f"X/{k}", 250).leads == ("ch1", "ch2", "ch3")[:leads]


@pytest.mark.parametrize("name", ["a.npz", "a.h5"])
def test_an_array_for_each_lead_of_all_the_ecgs(tmp_path, name):
    path = write(
        tmp_path / name, I=people()[..., 0], II=people()[..., 1], V5=people()[..., 2], fs=250
    )
    assert keys(path) == keys(path, 0) == ["0", "1", "2", "3", "4"]
    recording = hmmecg.read(path / "3")
    assert recording.leads == ("I", "II", "V5")
    assert_array_equal(recording.signal, people()[3])


def test_numbered_ecgs_come_in_the_order_of_their_numbers(tmp_path):
    names = [f"p{k}" for k in range(12)]
    assert keys(write(tmp_path / "a.h5", **dict(zip(names, people(12), strict=True)))) == names


def test_no_array_that_may_hold_ecgs_is_left_out_in_silence(tmp_path, refused):
    link = pytest.importorskip("h5py").ExternalLink("b.h5", "ecg")
    path = write(tmp_path / "a.h5", long=people(2), short=people(2)[:, :400], ppg=people(2), b=link)
    assert keys(path) == ["long/0", "long/1"]
    assert {key for key, why in recordings_in(path) if why} == {"short", "ppg", "b"}
    assert keys(path / "short") == ["0", "1"]
    path = write(tmp_path / "d.h5", **{"ecg": people(2), "more/ecg": people(2)})
    assert [key for key, why in recordings_in(path) if why] == ["more/ecg"]
    path = write(tmp_path / "e.npz", p1=people()[0], p2=people()[1, :, 0], p3=people()[2])
    assert [key for key, why in recordings_in(path) if why] == ["p2"]
    refused(write(tmp_path / "c.h5", b=link), "b is a link to data in another file")
