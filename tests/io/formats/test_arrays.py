"""Bare arrays in NumPy and MATLAB files."""

import io
import struct
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import hmmecg

WRITERS = {
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "packed.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "a.mat": savemat,
    "packed.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "old.mat": lambda path, variables: savemat(path, variables, format="4"),
}


@pytest.fixture(params=WRITERS)
def stored(request, tmp_path):
    def write(**variables):
        WRITERS[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return write


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_leads_may_be_rows_or_columns(stored, tmp_path, signal, refused, turn):
    np.save(tmp_path / "a.npy", turn(signal))
    for path in (stored(anything=turn(signal)), tmp_path / "a.npy"):
        assert_allclose(hmmecg.read(path, 500).signal, signal)
        refused(path, "--fs")


def test_rate_names_and_unit_come_from_other_variables(stored, signal, refused):
    path = stored(ecg=signal * 1000, Fs=500, leads=["i ", "ii", "v5"], units="uV", age=61)
    recording = hmmecg.read(path)
    assert (recording.fs, recording.leads) == (500, ("I", "II", "V5"))
    assert_allclose(recording.signal, signal)
    refused(path, "own sampling rate is 500 Hz", fs=250)


def test_time_is_never_a_lead(stored, signal):
    t = np.arange(1000) / 500
    for variables in ({"t": t, "x": signal}, {"data": np.column_stack([t, signal])}):
        recording = hmmecg.read(stored(**variables))
        assert recording.fs == 500
        assert_allclose(recording.signal, signal)


def test_each_lead_may_be_a_variable(stored, signal):
    recording = hmmecg.read(stored(II=signal[:, 1], V5=signal[:, 2], resp=signal[:, 0], fs=500))
    assert recording.leads == ("II", "V5")
    assert_allclose(recording.signal, signal[:, 1:])


def test_matlab_structure(tmp_path, signal):
    savemat(tmp_path / "a.mat", {"ECG": {"sex": "Male", "data": signal.T, "fs": 500}})
    assert_allclose(hmmecg.read(tmp_path / "a.mat").signal, signal)


def test_ambiguous_arrays_are_refused(stored, signal, refused):
    refused(stored(before=signal, after=signal), r"several arrays .*\(before, after\)", fs=500)
    refused(stored(fs=500), "no array of samples")
    refused(stored(x=np.zeros((600, 600), np.uint8)), "600 channels", fs=500)


def test_nothing_is_unpickled(tmp_path, refused):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.save(tmp_path / "a.npy", np.array([Marker()] * 40))
    np.savez(tmp_path / "a.npz", ecg=np.array([Marker()] * 40))
    refused(tmp_path / "a.npy", "Python objects", fs=500)
    refused(tmp_path / "a.npz", "no array of samples", fs=500)
    assert not (tmp_path / "unpickled").exists()


def test_claimed_sizes_are_checked_first(save, refused):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 12)}
    np.lib.format.write_array_header_1_0(header, claim)
    refused(save(header.getvalue() + bytes(800), "a.npy"), "damaged or cut short", fs=500)
    packed = zlib.compress(struct.pack("<II", 14, 0xF0F0F0F0))
    start = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    refused(save(start + packed, "a.mat"), "unpacks to over", fs=500)
    version_4 = struct.pack("<5I", 0, 12, 10**9, 0, 4) + b"val\0" + bytes(800)
    refused(save(version_4, "a.mat"), "damaged or cut short", fs=500)
    refused(save(b"MATLAB 7.3 MAT-file".ljust(600), "a.mat"), "option -v7")
