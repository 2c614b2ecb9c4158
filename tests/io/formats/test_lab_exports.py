"""The exports of laboratory recorders, written here as their makers lay them out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import hmmecg

T = np.arange(1000) / 500
PULSE, BREATH = np.sin(7 * T) ** 2, 3 + np.sin(T)
ORDERS = st.permutations(range(3))
MARKS = st.sampled_from(["\t.", "\t,", ";,", ",."])  # a delimiter and a decimal mark


def rows(*columns, end=""):
    cells = zip(*columns, strict=True)
    return ["|".join(c if isinstance(c, str) else f"{c:.9g}" for c in row) + end for row in cells]


def written(lines, marks="\t."):
    return "\r\n".join(lines).replace(".", marks[1]).replace("|", marks[0]) + "\r\n"


def check(recording, signal, leads, fs=500, atol=1e-7):
    assert (recording.fs, recording.leads, recording.metadata["unit"]) == (fs, leads, "mV")
    assert_allclose(recording.signal, np.reshape(signal, (-1, len(leads))), atol=atol)


@pytest.mark.filterwarnings("error")
@given(
    order=ORDERS,
    n=st.sampled_from([1, 3]),
    marks=MARKS,
    time=st.sampled_from([None, ("min", 1 / 60), ("sec", 1), ("milliSec", 1000)]),
    counts=st.sampled_from([None, "1000", "1000 samples"]),
    words=st.sampled_from(
        [
            ("2 msec/sample", "channels", "ECG (.5 - 35 Hz)", "Pulse", "Volts"),
            ("0.002 sec/sample", "channels", "ECG - ECG100C", "Analog input", "Volts"),
            ("2.000000 ms/Abtastung", "Kanäle", "EKG", "Atmung", ""),
        ]
    ),
    unit=st.sampled_from([("mV", 1), ("Volts", 1e-3), ("microvolts", 1000)]),
)
def test_biopac(save, signal, order, n, marks, time, counts, words, unit):
    interval, channels, ecg, other, other_unit = words
    listed = [(ecg, unit[0], signal[:, 1] * unit[1]), (other, other_unit, PULSE)]
    listed = [[*listed, ("Heart Rate", "BPM", 60 + BREATH)][k] for k in order if k < n]
    lines = ["Jane Roe.acq", interval, f"{n} {channels}", *(x for c in listed for x in c[:2])]
    first = [time] if time else []
    lines.append("|".join([name for name, _ in first] + [f"CH{k + 1}" for k in range(n)]) + "|")
    if counts:
        lines.append("|".join([""] * len(first) + [counts] * n) + "|")
    lines += rows(*(T * scale for _, scale in first), *(c[2] for c in listed), end="|")
    recording = hmmecg.read(save(written(lines, marks), "a.txt"))
    check(recording, signal[:, 1], (ecg.replace(".", marks[1]),))
    assert recording.metadata["format"] == "BIOPAC text"


def labchart(channels, fs=500, day=45000.5, time="seconds", converted=False, comments=()):
    names, units, columns = zip(*channels, strict=True)
    t = np.arange(len(columns[0])) / fs
    clock = [f"12:00:{s:09.6f}" for s in t]
    times = {"seconds": [t], "none": [], "clock": [clock], "date": [["15/03/2023"] * len(t), clock]}
    lines = [
        f"Interval=|{1 / fs} s",
        f"ExcelDateTime=|{day:.16e}|15/03/2023 12:00:00.000000",
        "TimeFormat=|StartOfBlock",
        "DateFormat=|",
        "ChannelTitle=|" + "|".join(names),
        "Range=|" + "|".join("10.000 V" if converted else f"2.000 {unit}" for unit in units),
    ]
    if converted:
        lines += ["UnitName=|" + "|".join(units), "TopValue=" + "|9.5" * len(names)]
        lines += ["BottomValue=" + "|-9.5" * len(names)]
    body = rows(*times[time], *columns)
    for row in comments:
        body[row] += '|#* 5 mg; "slowly, then 2 more |#2 again'
    return lines + body


@pytest.mark.filterwarnings("error")
@given(
    order=ORDERS,
    n=st.sampled_from([1, 3]),
    marks=MARKS,
    time=st.sampled_from(["seconds", "none", "clock", "date"]),
    converted=st.booleans(),
    comments=st.sampled_from([(), (0, 1), (700, 999)]),
    other=st.sampled_from([PULSE, np.full(1000, np.nan), 1 + T**2]),
)
def test_labchart(save, signal, order, n, marks, time, converted, comments, other):
    listed = [("Lead II", "µV", signal[:, 1] * 1000), ("Channel 2", "V", other)]
    listed = [[*listed, ("Finger", "mmHg", BREATH)][k] for k in order if k < n]
    lines = labchart(listed, time=time, converted=converted, comments=comments)
    check(hmmecg.read(save(written(lines, marks), "a.txt", "cp1252")), signal[:, 1], ("II",))


@pytest.mark.parametrize(("pause_s", "gap"), [(10, 5000), (0, 1), (-2, 1000), (1e7, 1000)])
def test_blocks_are_matched_by_name_and_kept_apart(save, signal, pause_s, gap):
    one = labchart([("Pulse", "V", PULSE), ("I", "mV", signal[:, 0]), ("II", "mV", signal[:, 1])])
    two = labchart([("II", "V", signal[:, 2] / 1000)], day=45000.5 + (2 + pause_s) / 86_400)
    with pytest.warns(hmmecg.HmmecgWarning, match="2 blocks were joined"):
        recording = hmmecg.read(save(written(one + two), "a.txt"))
    expected = np.full((2000 + gap, 2), np.nan)
    expected[:1000], expected[-1000:, 1] = signal[:, :2], signal[:, 2]
    check(recording, expected, ("I", "II"))


def test_blocks_at_other_rates_or_without_an_ecg(save):
    def block(fs, name="ECG"):
        return labchart([(name, "mV", 50 + np.sin(20 * np.arange(2 * fs) / fs))], fs)

    lines = block(200) + block(500, "Pulse") + block(40) + block(500)
    with pytest.warns(hmmecg.HmmecgWarning) as caught:
        recording = hmmecg.read(save(written(lines), "a.txt"))
    said = " ".join(str(warning.message) for warning in caught)
    assert all(text in said for text in ("block 2 was left", "only 40 Hz", "resampled to 500 Hz"))
    assert (recording.fs, len(recording.signal)) == (500, 3000)
    assert_allclose(recording.signal[20:980, 0], 50 + np.sin(20 * T[20:980]), atol=0.005)
    assert_allclose(recording.signal[2000:, 0], 50 + np.sin(20 * T), atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_catheters", [0, 4, 90])
@pytest.mark.parametrize("leads", [("V1",), ("I", "aVF", "V1")])
def test_bard(save, signal, n_catheters, leads):
    names = ["HIS d", "Spare", *(f"LAT {k}-{k + 1}" for k in range(90))][:n_catheters]
    names[1:1] = leads
    counts = np.tile(np.round(signal[:, :1] * 900), len(names))
    lines = ["[Header]", "File Type: 1", f"Channels exported: {len(names)}", "Start time: 9:00:00"]
    for k, name in enumerate(names):
        lines += [f"Channel #: {k + 1:3}", f"Label: {name}", "Range: 2mv ", "Low: .5Hz"]
        lines += ["High: 100Hz", "Sample rate: 2000Hz", "Color: 00FF00", "Scale: -7"]
    recording = hmmecg.read(save(written([*lines, "", "[Data]", *rows(*counts.T)], ",."), "a.txt"))
    check(recording, counts[:, : len(leads)] * 2 / 32768, leads, 2000)


@pytest.mark.parametrize("version", [4, 5])
@pytest.mark.parametrize("index", [np.arange(256), np.arange(0, 256, 2), np.r_[0, 101:201]])
def test_openbci(save, signal, version, index):
    leads = np.tile(signal, 2)[:, :4]
    lines = ["%OpenBCI Raw EEG Data", "%Number of channels = 4", "%Sample Rate = 500.0 Hz"]
    names = tuple(f"EXG Channel {k}" for k in range(4))
    if version == 5:
        others = ["Accel Channel 0", "Other", "Analog Channel 0", "Timestamp"]
        lines.append("|".join(["Sample Index", *names, *others]))
    stamps = [f"{1.7e9 + k // 10 * 0.0201:.4f}" for k in range(1000)]
    body = rows(np.resize(index, 1000), *leads.T * 1000, PULSE, PULSE, BREATH, stamps)
    text = written(lines + body[:520] + body[530:], [", ", "."])
    with pytest.warns(hmmecg.HmmecgWarning, match="count jumps in 1 place"):
        recording = hmmecg.read(save(text, "a.txt"))
    leads[520:530] = np.nan
    check(recording, leads, names)


@pytest.mark.parametrize(
    "top",
    [
        "Sampling interval: 2 ms\nChannel 1: Pleth\nChannel 2: II (mV)\nChannel 3: Resp\n",
        "500 samples/sec\nChannel names: PPG, II, Belt\nUnits: V, mV, V\n",
        "fs=500\nLabel=BP\nUnit=mmHg\nLabel=II\nUnit=mV\nLabel=Aux\nUnit=V\n",
        "# fs = 500\n# columns: Pulse II Resp\n# units: V mV V\n",
        "Rate: 500 Hz\nCH1: Pulse (V)\nCH2: II (mV)\nCH3: Resp (V)\nCH1\tCH2\tCH3\n",
        "Signal names;Pulse;II;Belt\nUnits;V;mV;V\nSample rate;500\n",
        "Name,Pulse,II,Belt\nUnit,V,mV,V\nSample rate,500,500,500\nGain,1,1000,1\n",
        "SampleRate=500\nChannel1=Pulse\nUnit1=V\nChannel2=II\nUnit2=mV\nChannel3=Resp\n[Data]\n",
        "fs: 500\nCh 1 name: BP\nCh 2 name: II\nCh 2 unit: mV\nCh 3 name: Belt\n",
        "fs: 500\nPulse\tII\tResp\nV\tmV\tV\n10 V\t2 mV\t10 V\n",
    ],
)
def test_any_header_that_lists_its_channels(save, signal, top):
    check(
        hmmecg.read(save(top + written(rows(PULSE, signal[:, 1], BREATH)))), signal[:, 1], ("II",)
    )


NAMES, UNITS = ["ABP", "II", "Finger"], ["mmHg", "uV", "%"]
STRUCTURES = {
    "ecg-kit": {"header": {"desc": NAMES, "units": UNITS, "freq": 500, "recname": "ECG 1"}},
    "cells": {"hdr": {"label": np.array(NAMES, object), "chan_units": UNITS, "Fs": [500] * 3}},
    "BIOPAC": {"labels": NAMES, "units": UNITS, "isi": 2, "isi_units": "ms"},
    "any name": {"info": {"was": NAMES, "unit": UNITS}, "fs": 500},
    "one for each": {
        "siginfo": np.array(
            [(name, unit, 500) for name, unit in zip(NAMES, UNITS, strict=True)],
            [("Description", object), ("Units", object), ("fs", object)],
        )
    },
}


@pytest.mark.parametrize("kind", STRUCTURES)
def test_names_and_units_in_matlab_structures(tmp_path, signal, kind):
    data = np.column_stack([90 + PULSE, signal[:, 1] * 1000, BREATH])
    savemat(tmp_path / "a.mat", {"data": data, **STRUCTURES[kind]})
    check(hmmecg.read(tmp_path / "a.mat"), signal[:, 1], ("II",))


@pytest.mark.parametrize("kind", ["variables", "nested", "shared", "Spike2", "array of structures"])
def test_each_signal_in_matlab_has_its_own_rate_and_unit(tmp_path, signal, kind):
    pulse, ecg = PULSE.repeat(2), signal[:, 1] * 1000
    fields = [(name, object) for name in ("name", "data", "fs", "units")]
    variables = {
        "variables": {"ppg": pulse, "fs_ppg": 1000, "ecg": ecg, "fs_ecg": 500, "units": "uV"},
        "nested": {
            "ppg": {"v": pulse, "fs": 1000, "unit": "V"},
            "ecg": {"v": ecg, "fs": 500, "unit": "uV"},
        },
        "shared": {
            "signal": {"pleth": {"y": pulse}, "ecg": {"y": ecg, "unit": "uV"}},
            "samplingrate": {"pleth": 1000, "ecg": 500},
        },
        "Spike2": {
            "a_Ch1": {"title": "Finger", "interval": 0.001, "units": "V", "values": pulse},
            "a_Ch2": {"title": "ecg", "interval": 0.002, "units": "uV", "values": ecg},
        },
        "array of structures": {
            "channels": np.array([("BP", pulse, 1000, "mmHg"), ("ecg", ecg, 500, "uV")], fields)
        },
    }
    savemat(tmp_path / "a.mat", variables[kind])
    check(hmmecg.read(tmp_path / "a.mat"), signal[:, 1], ("ecg",))


def test_labchart_in_matlab(tmp_path, signal):
    variables = {
        "data": np.r_[PULSE[::10], signal[:, 0] / 1000, signal[:, 1] / 1000],
        "datastart": [[1, -1], [101, 1101]],
        "dataend": [[100, -1], [1100, 2100]],
        "samplerate": [[50, 0], [500, 500]],
        "titles": ["Pulse", "ECG"],
        "unittext": ["V"],
        "unittextmap": [[1, -1], [1, 1]],
        "blocktimes": [738000, 738000 + 3 / 86_400],
    }
    savemat(tmp_path / "a.mat", variables)
    with pytest.warns(hmmecg.HmmecgWarning, match="2 blocks"):
        recording = hmmecg.read(tmp_path / "a.mat")
    check(recording, np.r_[signal[:, 0], np.full(500, np.nan), signal[:, 1]], ("ECG",))


@pytest.mark.filterwarnings("ignore:.*blocks were joined")
@pytest.mark.parametrize(
    ("name", "fs", "leads", "n_samples"),
    [
        ("biopac_minutes.txt", 500, ("ECG - ECG100C",), 5000),
        ("biopac_no_time.txt", 500, ("ECG - ECG100C",), 5000),
        ("labchart_three_channels.txt", 400, ("ECG",), 4000),
        ("labchart_two_blocks.txt", 400, ("ECG",), 4000),
        ("openbci_gui.txt", 250, ("EXG Channel 0", "EXG Channel 1"), 2500),
        ("bard_ep_lab.txt", 1000, ("I", "III", "V1"), 6000),
        ("ecgkit_header_desc.mat", 250, ("I", "II"), 2500),
    ],
)
def test_sample_files(data, name, fs, leads, n_samples):
    recording = hmmecg.read(data / "faults" / name)
    assert (recording.fs, recording.leads, recording.metadata["unit"]) == (fs, leads, "mV")
    assert np.isfinite(recording.signal).all(axis=1).sum() == n_samples
    assert 0.2 < np.nanmax(recording.signal[:, 0]) - np.nanmin(recording.signal[:, 0]) < 3


def test_leads_recorded_in_turn_keep_their_times(data):
    recording = hmmecg.read(data / "faults/leads_in_turn_3x4.csv")
    there = np.isfinite(recording.signal)
    assert there.shape == (5000, 12)
    assert there.argmax(axis=0).tolist() == np.repeat([0, 1250, 2500, 3750], 3).tolist()


@pytest.mark.filterwarnings("error")
@given(
    order=st.permutations(range(4)),
    marks=MARKS,
    time=st.sampled_from(["seconds", "none", "clock", "date"]),
    empty=st.sampled_from(["nan", "NaN", ""]),
    other=st.sampled_from([BREATH, 80 + 17 * T]),
)
def test_labchart_channels_keep_their_names_beside_empty_ones(
    save, signal, order, marks, time, empty, other
):
    listed = [("Lead II", "mV", signal[:, 1]), ("Finger", "mmHg", other)]
    listed += [(f"Channel {k}", "V", [empty] * 1000) for k in (3, 4)]
    lines = labchart([listed[k] for k in order], time=time)
    check(hmmecg.read(save(written(lines, marks), "a.txt")), signal[:, 1], ("II",))


def test_labchart_with_no_times_and_an_empty_first_channel(data):
    recording = hmmecg.read(data / "faults/04f4606/labchart_empty_first.txt")
    assert recording.leads == ("II",)
    assert_allclose(recording.signal[:2, 0], [0.004, -0.0096], atol=1e-4)
