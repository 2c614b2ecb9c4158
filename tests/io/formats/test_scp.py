"""SCP-ECG files in the modes that the public sample does not use."""

import struct
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scp_encoder import TABLES, assemble, block, sections, subtracted

import hmmecg
from hmmecg.io import is_recording, open_stream

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def counts(signal):
    return np.round(signal.T * 1000).astype(int)


@pytest.fixture
def read(save):
    return lambda contents, **options: hmmecg.read(save(assemble(contents, **options), "ecg"))


def patched(contents, number, at, layout, *values):
    data = bytearray(contents[number])
    struct.pack_into(f"<{layout}", data, at, *values)
    return contents | {number: bytes(data)}


def test_example_equals_its_hl7_twin(samples):
    scp, hl7 = (open_stream(samples / x) for x in ("scp/Example.scp", "aecg/hl7_example_aecg.xml"))
    assert (scp.fs, scp.leads, scp.start_time) == (500, hl7.leads, datetime(2002, 11, 22, 9, 10))
    assert_array_equal(scp.load().signal, hl7.load().signal)
    assert scp.metadata == hl7.metadata | {"format": "SCP-ECG"}


def test_encoder_writes_the_examples_own_bytes(samples):
    path = samples / "scp/Example.scp"
    leads = np.round(hmmecg.read(path).signal.T * 400).astype(int)
    assert block(leads[:1], TABLES["default"], 2, 2500, 2000)[8:-1] in path.read_bytes()


@pytest.mark.parametrize("differences", [0, 1, 2])
@pytest.mark.parametrize("table", TABLES)
def test_every_coding(read, counts, signal, table, differences):
    recording = read(sections(counts, [3, 16, 67], table=table, differences=differences))
    assert (recording.fs, recording.leads) == (500, ("V1", "X", "V9"))
    assert_allclose(recording.signal, signal, atol=1e-12)
    assert recording.metadata == {"format": "SCP-ECG", "unit": "mV"}


@given(
    values=st.lists(st.integers(-9, 9) | st.integers(-32768, 32767), min_size=2, max_size=30),
    table=st.sampled_from(list(TABLES)),
    differences=st.integers(0, 2),
)
def test_any_counts_come_back(read, values, table, differences):
    recording = read(sections([np.array(values)], [2], table=table, differences=differences))
    assert_allclose(recording.signal[:, 0] * 1000, values)


@pytest.mark.parametrize("scale", [1, 4])
@pytest.mark.parametrize(("table", "differences"), [("default", 2), ("switching", 1), ("none", 0)])
def test_reference_beat_is_added_back(read, counts, signal, scale, table, differences):
    contents = subtracted(counts, scale=scale, table=table, differences=differences)
    assert_allclose(read(contents).signal, signal, atol=1e-12)


def test_leads_recorded_in_turn_keep_their_times(read, counts, signal):
    leads = [counts[0, :500], counts[1], counts[2, 500:]]
    expected = signal.copy()
    expected[500:, 0] = expected[:500, 2] = np.nan
    assert_allclose(read(sections(leads, [3, 2, 6], firsts=[1, 1, 501])).signal, expected)


def test_lead_codes(read, counts, signal):
    recording = read(sections([*counts, counts[0]], [65, 0, 0, 31]))
    assert recording.leads == ("aVR", "ch2", "ch3")
    assert_allclose(recording.signal, signal * [-1, 1, 1])
    limbs = read(sections(counts[:2], [1, 2]))
    assert limbs.metadata["derived_leads"] == ["III", "aVR", "aVL", "aVF"]


def test_rounded_interval_gives_the_whole_rate(read, counts):
    assert read(sections(counts[:1], [2], interval_us=2778)).fs == 360


def test_old_file_without_a_signature(save, counts, signal):
    path = save(assemble(sections(counts, [3, 4, 5]), 13, bytes(6)), "ecg.001")
    assert is_recording(path)
    assert_allclose(hmmecg.read(path).signal, signal)


def test_name_may_be_blanked_but_a_changed_sample_is_found(save, refused, counts, signal):
    data = assemble(sections(counts, [3, 4, 5]))
    assert open_stream(save(data)).start_time == datetime(2020, 3, 4, 13, 5, 9)
    assert_allclose(hmmecg.read(save(data.replace(b"Quixote", b"XXXXXXX"))).signal, signal)
    refused(save(data[:-99] + bytes([data[-99] ^ 1]) + data[-98:]), "section 6.*checksum")
    refused(save(data[:-99]), "cut short")


def test_values_that_were_not_measured_are_left_out(read, counts):
    beat = struct.pack("<5H3h", 29999, 29999, 300, 400, 720, 29999, -30, 29998)
    contents = sections(counts[:1], [2]) | {7: struct.pack("<BBHH", 1, 0, 800, 29999) + beat}
    found = {k: v for k, v in read(contents).metadata.items() if k.startswith("machine_")}
    assert found == {
        "machine_rr_ms": 800, "machine_qrs_ms": 100, "machine_qt_ms": 420,
        "machine_qrs_axis_deg": -30,
    }  # fmt: skip


def test_other_modes_are_refused_by_name_and_damage_as_damage(save, refused, counts):
    sound = subtracted(counts, table="custom")
    refused(save(assemble(sound, version=30)), r"version 3\.0 is not read")
    for contents, cause in (
        (patched(sound, 6, 5, "B", 1), "bimodal compression"),
        (patched(sound, 6, 4, "B", 3), "differences of order 3"),
        (patched(sound, 5, 2, "H", 1000), "reference beat has a rate of its own"),
        (patched(sound, 3, 1, "B", 1 << 3), "1 at a time, but with no times"),
        ({k: v for k, v in sound.items() if k != 6}, "only a reference beat"),
        ({k: v for k, v in sound.items() if k != 5}, "subtracted from it, but is missing"),
        (patched(sound, 6, 2, "H", 0), "does not state its sampling rate"),
        (patched(sound, 3, 6, "I", 2000), "of its 2000 samples"),
        (patched(sound, 3, 6, "I", 2**32 - 1), "impossible numbers of samples"),
        (patched(sound, 2, 4, "BBB", 1, 1, 0), "impossible code"),
        (patched(sound, 4, 12, "I", 9999), "places where a reference beat"),
        (patched(sound, 6, 6, "H", 65535), "section 6 ends early"),
    ):
        refused(save(assemble(contents)), cause)
