"""Rates and gaps from stamps and counters, as straps and boards write them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import hmmecg
from hmmecg.prepare.source import open_source

pytestmark = pytest.mark.filterwarnings("ignore::hmmecg.HmmecgWarning")
SEEDS = st.integers(0, 10_000)


def wave(n):
    return np.sin(np.arange(n) * 0.37) + np.sin(np.arange(n) * 0.011)


def surviving(rng, n_packets, size, share, longest=1):
    """Which samples arrive. The first and the last three packets do."""
    kept = np.ones(n_packets, bool)
    for first in np.flatnonzero(rng.random(n_packets) < share):
        kept[first : first + rng.integers(1, longest + 1)] = False
    kept[:3] = kept[-3:] = True
    return kept.repeat(size)


def opened(kept, fs=None, **columns):
    table = pd.DataFrame({**columns, "ecg": wave(len(kept))})
    return open_source(table[kept].reset_index(drop=True), fs).load()


def check(recording, kept, fs, within=0.0):
    assert recording.fs == pytest.approx(fs, rel=within)
    assert_array_equal(recording.signal[:, 0], np.where(kept, wave(len(kept)), np.nan))
    assert "doubts" not in recording.metadata


@given(
    seed=SEEDS,
    fs=st.sampled_from([125, 130, 200, 256, 500, 512]),
    size=st.sampled_from([5, 8, 16, 20, 73, 125]),
    loss=st.sampled_from([(0, 1), (0.02, 1), (0.1, 1), (0.35, 1), (0.02, 40), (0.15, 4)]),
    jitter=st.sampled_from([0, 0.03, 0.12]),
    only_first_row=st.booleans(),
)
def test_lost_packets_become_gaps(seed, fs, size, loss, jitter, only_first_row):
    rng, n = np.random.default_rng(seed), 40 * fs // size
    kept = surviving(rng, n, size, *loss)
    stamps = np.round((np.arange(n) + rng.uniform(-jitter, jitter, n)) * size / fs * 1000)
    stamps = 1.7e12 + stamps.repeat(size)
    if only_first_row:
        stamps[np.arange(n * size) % size > 0] = np.nan
    check(opened(kept, timestamp=stamps), kept, fs, 0.005 * bool(jitter))
    check(opened(kept, fs, timestamp=stamps), kept, fs)


@given(seed=SEEDS, stamped_last=st.booleans())
def test_packets_may_differ_in_size(seed, stamped_last):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(10, 40, 200)
    kept = surviving(rng, 200, sizes, 0.1)
    stamps = (np.cumsum(sizes) - (1 if stamped_last else sizes)) * 4
    check(opened(kept, time_ms=stamps.repeat(sizes)), kept, 250)


@given(
    seed=SEEDS,
    fs=st.sampled_from([130, 250, 360, 500, 1000]),
    size=st.sampled_from([1, 10, 73]),
    loss=st.sampled_from([(0.01, 1), (0.15, 1), (0.4, 1), (0.02, 30)]),
)
def test_any_number_of_losses_between_stamped_samples(seed, fs, size, loss):
    kept = surviving(np.random.default_rng(seed), 8000 // size, size, *loss)
    check(opened(kept, time_s=np.round(np.arange(len(kept)) / fs, 3)), kept, fs)


@given(
    seed=SEEDS,
    name=st.sampled_from(["Sample Index", "seq", "PacketCounter", "pkt_no", "Zähler", "x"]),
    modulus=st.sampled_from([16, 100, 200, 256, 1000, 4096, 1 << 16]),
    first=st.sampled_from([0, 1]),
    step=st.sampled_from([1, 2]),
    size=st.sampled_from([1, 12]),
)
def test_counter_that_wraps_shows_the_losses(seed, name, modulus, first, step, size):
    n = 12_000 // size
    kept = surviving(np.random.default_rng(seed), n, size, 0.01, 3)
    counts = first + (modulus - 200 + step * np.arange(n)) % modulus
    check(opened(kept, 250, **{name: counts.repeat(size)}), kept, 250)


@pytest.mark.parametrize("lost", [256, 300, 1000])
def test_times_show_the_wraps_that_a_long_loss_hides(lost):
    k = np.arange(6000)
    kept = ((k < 2000) | (k >= 2000 + lost)) & (k // 10 != 450)
    check(opened(kept, index=k % 256, timestamp=1.7e12 + k * 4), kept, 250)


def test_counter_shows_losses_that_times_made_from_row_numbers_hide():
    kept = np.arange(3000) // 20 != 70
    check(opened(kept, time_s=np.cumsum(kept) / 250, seq=np.arange(3000) % 256), kept, 250)


@pytest.mark.parametrize(("name", "tick", "bits"), [("millis", 4, 16), ("time_us", 4000, 32)])
def test_clock_that_overflows_counts_on(name, tick, bits):
    kept = np.arange(20_000) // 50 != 7
    check(opened(kept, **{name: (np.arange(20_000) - 900) * tick % 2**bits}), kept, 250)


def arrivals(rng, n, size, fs, slow=0.0):
    """Times in ms at which a computer gets packets, with delays and two stalls."""
    sent = (np.arange(n // size) + 1) * size / fs * (1 + slow)
    delay = rng.exponential(0.01, len(sent))
    delay[[len(sent) // 3, len(sent) // 2]] = 0.8
    return 1.7e12 + np.round(1000 * np.maximum.accumulate(sent + delay)).repeat(size)


@given(
    seed=SEEDS,
    size=st.sampled_from([1, 2, 10, 120]),
    slow=st.sampled_from([-0.03, -0.002, 0.005, 0.03]),
    apart_ms=st.sampled_from([0, 0.02]),
)
def test_stated_rate_wins_over_times_of_arrival(seed, size, slow, apart_ms):
    k = np.arange(12_000)
    stamps = arrivals(np.random.default_rng(seed), len(k), size, 250, slow) + k % size * apart_ms
    counter = {"counter": k % 256} if slow > 0.01 else {}
    check(opened(k >= 0, 250, timestamp=stamps, **counter), k >= 0, 250)


@given(seed=SEEDS, size=st.sampled_from([2, 10]), share=st.sampled_from([0.04, 0.15]))
def test_loss_that_cannot_be_placed_asks_for_review(seed, size, share):
    rng = np.random.default_rng(seed)
    kept = surviving(rng, 12_000 // size, size, share)
    stamps = np.sort(arrivals(rng, 12_000, size, 250) + rng.uniform(0, 150, 12_000))
    with pytest.warns(hmmecg.HmmecgWarning, match="does not show exactly where"):
        recording = opened(kept, 250, timestamp=stamps)
    assert (recording.fs, recording.metadata["doubts"]) == (250, ("lost_samples",))


@pytest.mark.parametrize("rows_per_stamp", [1, 50, 250])
def test_rough_times_that_give_an_odd_rate_ask_for_review(rows_per_stamp):
    k, rng = np.arange(7500), np.random.default_rng(0)
    stamps = k // rows_per_stamp * rows_per_stamp * 4.0
    stamps = np.sort(stamps + rng.exponential(60, len(k))) if rows_per_stamp == 1 else stamps
    assert "doubts" not in opened(k >= 0, timestamp_ms=stamps).metadata
    with pytest.warns(hmmecg.HmmecgWarning, match="unusual 2[12]"):
        recording = opened(rng.random(len(k)) > 0.12, timestamp_ms=stamps)
    assert recording.metadata["doubts"] == ("lost_samples",)


def test_odd_rate_of_a_steady_clock_is_not_doubted():
    k = np.arange(5000)
    check(opened(k >= 0, time_ms=np.round(k / 0.219)), k >= 0, 219)


@pytest.mark.parametrize(("name", "form"), [("id", "{}"), ("counter", "0x{:02X}")])
def test_counter_as_a_board_logs_it(name, form):
    kept = np.arange(3000) // 20 != 70
    check(opened(kept, 250, **{name: [form.format(k % 256) for k in range(3000)]}), kept, 250)


def test_clock_in_whole_seconds_cannot_place_a_loss():
    k = np.arange(8000)
    stamps = 1.7e9 + (k + 90) // 250
    check(opened(k >= 0, timestamp=stamps), k >= 0, 250)
    recording = opened(k // 40 != 77, timestamp=stamps)
    assert (recording.fs, len(recording.signal)) == (250, 8000)
    assert recording.metadata["doubts"] == ("lost_samples",)


def test_only_the_override_overrules_a_file(save, refused, cli):
    rows = "".join(f"{k / 500},{value}\n" for k, value in enumerate(wave(1000)))
    for title in ("", "Sampling rate: 1000 Hz\n"):
        path = save(f"{title}time,II\n{rows}")
        refused(path, "override_fs= or --override-fs", fs=250)
        recording = hmmecg.read(path, override_fs=250)
        assert (recording.fs, recording.duration_s) == (250, 4)
        assert recording.metadata["overruled_fs_hz"] == (1000 if title else 500)
    assert '"fs_hz": 250' in cli("info", path, "--override-fs", 250, "--json").stdout
    assert open_source(recording, None, override_fs=400).fs == 400
    with pytest.raises(hmmecg.HmmecgError, match="only one of them"):
        hmmecg.read(path, 500, override_fs=250)


def test_files_from_straps_and_boards(data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        whole = hmmecg.read(data / "faults/packet_stamps_none_lost.csv")
    holed = hmmecg.read(data / "faults/packet_stamps_lost_polar.csv")
    there = np.isfinite(holed.signal)
    assert (whole.fs, holed.fs, (~there).sum()) == (130, 130, 5 * 73)
    assert_array_equal(holed.signal[there], whole.signal[there])
    counted = hmmecg.read(data / "faults/lost_packets_wrapping_counter.csv", 250)
    assert counted.duration_s == 20


@given(
    seed=SEEDS,
    name=st.sampled_from(["counter", "seq", "Countdown", "x"]),
    modulus=st.sampled_from([16, 256, 1000, 1 << 16]),
    size=st.sampled_from([1, 12]),
)
def test_counter_that_runs_down_shows_the_losses_and_is_no_lead(seed, name, modulus, size):
    n = 6000 // size
    kept = surviving(np.random.default_rng(seed), n, size, 0.01, 3)
    with pytest.warns(hmmecg.HmmecgWarning, match="counts down"):
        recording = opened(kept, 250, **{name: (7000 - np.arange(n)).repeat(size) % modulus})
    assert recording.leads == ("ecg",)
    check(recording, kept, 250)


@pytest.mark.parametrize("name", ["time_ms", "index", "Sample"])
def test_rows_with_the_latest_first_are_refused(name):
    k = np.arange(1000)
    with pytest.raises(hmmecg.InputError, match=r"runs backwards.*earliest row first"):
        opened(k >= 0, 250, **{name: 4 * k[::-1]})


@given(
    seed=SEEDS,
    size=st.sampled_from([1, 5, 20]),
    share=st.sampled_from([0.02, 0.3, 1]),
    stamp=st.sampled_from(["sample's time", "packet's time", "sample's count", "packet's count"]),
    numbered=st.booleans(),
)
def test_rows_that_were_written_twice_count_once(seed, size, share, stamp, numbered):
    k = np.arange(4000)
    times = 1 + (np.random.default_rng(seed).random(len(k) // size) < share)
    rows = k.reshape(-1, size).repeat(times, axis=0).ravel()
    own = k // size * size if "packet" in stamp else k
    timer = (
        {"time_ms": own * 4}
        if "time" in stamp
        else {"seq": own // (size if "packet" in stamp else 1) % 256}
    )
    table = pd.DataFrame({**timer, "ecg": wave(len(k))}).iloc[rows].reset_index(drop=True)
    with pytest.warns(hmmecg.HmmecgWarning, match=f"{len(rows) - len(k)} rows only repeat"):
        recording = open_source(table.reset_index() if numbered else table, 250).load()
    check(recording, k >= 0, 250)


@pytest.mark.parametrize(
    "timer",
    [
        {"time_ms": np.round(np.arange(6000) / 1.024)},
        {"time_ms": np.arange(6000) // 8 * 8 / 1.024},
        {"seq": np.arange(6000) % 16},
    ],
)
def test_a_signal_that_holds_still_or_comes_again_is_no_repeat(timer):
    coarse = np.tile(np.round(2 * wave(800) * (np.arange(800) < 500)), 8)[:6000]
    recording = open_source(pd.DataFrame({**timer, "ecg": coarse}), 1024).load()
    assert_array_equal(recording.signal[:, 0], coarse)
