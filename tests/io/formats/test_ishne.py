import struct
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmmecg
from hmmecg.io import open_stream

pytestmark = pytest.mark.filterwarnings("error")


def ishne(counts, promised=None, n_leads=3, fs=200, notes=b"notes"):
    """A file laid out as in Badilini's table of the header."""
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    size = len(counts) if promised is None else promised
    struct.pack_into("<4I", header, 10, len(notes), size, 522, 522 + len(notes))
    struct.pack_into("<4h", header, 156, n_leads, 2, 15, 0)
    struct.pack_into("<3h", header, 206, 1000, 2500, 5000)
    struct.pack_into("<h", header, 272, fs)
    return bytes(header) + notes + counts.astype("<i2").tobytes()


@pytest.fixture
def counts(signal):
    return np.round(signal * 1000)


@pytest.mark.parametrize("promised", [1000, 3000, 0])
def test_size_may_count_one_lead_or_all_or_be_missing(save, counts, signal, promised):
    counts[7, 1] = -32768  # a lead fault
    recording = hmmecg.read(save(ishne(counts, promised), "a.ecg"))
    expected = signal * [1, 2.5, 5]
    expected[7, 1] = np.nan
    assert (recording.fs, recording.leads) == (200, ("X", "V5", "ch3"))
    assert_allclose(recording.signal, expected)


def test_file_cut_short_is_read_with_a_warning(save, counts, signal):
    with pytest.warns(hmmecg.HmmecgWarning, match="a.ecg.*promises 1000 samples.*holds 899"):
        recording = hmmecg.read(save(ishne(counts)[:-601], "a.ecg"))
    assert_allclose(recording.signal[:, 0], signal[:899, 0])


def test_day_long_file_is_not_loaded(save, counts):
    path = save(ishne(counts, 86_400 * 200), "a.ecg")
    with path.open("ab") as file:
        file.truncate(527 + 86_400 * 200 * 6)
    tracemalloc.start()
    stream = open_stream(path)
    end = stream.read(stream.n_samples - 2000, stream.n_samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (stream.duration_s, end.shape) == (86_400, (2000, 3))
    assert peak < 5e6


def test_bad_header_is_refused(save, refused, counts):
    refused(save(ishne(counts, n_leads=13), "a.ecg"), "declares 13 leads")
    refused(save(ishne(counts, fs=-9), "a.ecg"), "--fs")
    refused(save(ishne(counts)[:300], "a.ecg"), "ends within")
    refused(save(ishne(counts)[:527], "a.ecg"), "no samples")
