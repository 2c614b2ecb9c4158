"""BIDS, Parquet, HDF5, the formats that MNE reads, and MNE's and wfdb's own objects."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose
from scipy.io import savemat

import hmmecg
from hmmecg.io import is_recording
from hmmecg.prepare.source import as_stream

pytestmark = pytest.mark.filterwarnings("error::hmmecg.HmmecgWarning")
NAMES = ["Fp1", "ECG", "Cz"]


def check(recording, signal, leads, unit="mV"):
    assert (recording.fs, recording.leads, recording.metadata["unit"]) == (500, leads, unit)
    assert_allclose(recording.signal, signal.reshape(1000, -1), atol=1e-6)


def physio(save, signal, name):
    text = pd.DataFrame(signal * 1000).to_csv(sep="\t", header=False, index=False, na_rep="n/a")
    return save(gzip.compress(text.encode()) if name.endswith("gz") else text, name)


@pytest.mark.parametrize("ending", ["tsv", "tsv.gz"])
def test_bids_sidecars_are_inherited_and_the_nearest_counts(save, signal, ending):
    columns = ["cardiac", "ecg", "respiratory"]
    save(json.dumps({"SamplingFrequency": 50, "Columns": columns}), "task-rest_physio.json")
    save(json.dumps({"SamplingFrequency": 9}), "sub-1/func/task-other_physio.json")
    own = {"SamplingFrequency": 500, "ecg": {"Units": "uV", "Placement": "II"}}
    sidecar = save(json.dumps(own), "sub-1/func/sub-1_task-rest_physio.json")
    table = physio(save, signal, f"sub-1/func/sub-1_task-rest_physio.{ending}")
    check(hmmecg.read(table), signal[:, 1], ("II",))
    assert (is_recording(table), is_recording(sidecar)) == (True, False)


def test_bids_table_needs_a_sidecar_that_fits_and_an_ecg(save, signal, refused):
    table = physio(save, signal[:, :2], "sub-1_physio.tsv.gz")
    refused(table, r"sidecar, sub-1_physio\.json")
    pulse = {"Columns": ["cardiac", "trigger"], "cardiac": {"Description": "finger PPG"}}
    for about, cause in ((pulse, "no ECG channel"), ({"Columns": ["ecg"]}, "2 columns.*names 1")):
        save(json.dumps({"SamplingFrequency": 500, **about}), "sub-1_physio.json")
        refused(table, cause)


def test_parquet_is_read_as_any_table(tmp_path, signal, refused):
    pytest.importorskip("pyarrow")
    times = pd.date_range("2024-03-01", periods=1000, freq="2ms")
    table = pd.DataFrame(signal, times, ["II (mV)", "resp", "V5 (mV)"]).assign(note="x")
    table.to_parquet(tmp_path / "a")
    check(hmmecg.read(tmp_path / "a"), signal[:, [0, 2]], ("II", "V5"))
    pd.DataFrame({"ecg": list(signal.T)}).to_parquet(tmp_path / "a")
    refused(tmp_path / "a", "'ecg' hold lists")


def test_hdf5_with_its_settings_in_attributes(tmp_path, signal):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file["recording/ecg"] = signal.T * 1000
        file["recording/r_peaks"] = np.arange(200)
        file["recording/ecg"].attrs.update(units="uV", leads=["I", "V1", "V2"])
        file.attrs["sampling_rate"] = 500
    check(hmmecg.read(tmp_path / "a.h5"), signal, ("I", "V1", "V2"))


def eeglab(folder, signal, *, pair=True):
    microvolts = (signal * 1000).astype("<f4")
    (folder / "a.fdt").write_bytes(microvolts.tobytes()) if pair else None
    eeg = {"nbchan": 3.0, "trials": 1.0, "pnts": 1000.0, "srate": 500.0, "xmin": 0.0, "event": []}
    eeg |= {"chanlocs": np.rec.fromarrays([NAMES], names="labels")}
    savemat(folder / "a.set", {"EEG": eeg | {"data": "a.fdt" if pair else microvolts.T}})
    return folder / "a.set"


def brainvision(folder, signal, data_file="a.eeg"):
    (folder / "a.eeg").write_bytes(np.round(signal * 2000).astype("<i2").tobytes())
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={data_file}\nMarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=3\nSamplingInterval=2000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\n" + "".join(f"Ch{k + 1}={n},,0.5,µV\n" for k, n in enumerate(NAMES)),
        "utf-8",
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "[Marker Infos]\nMk1=New Segment,,1,1,0,20240301083000000000\n"
    )
    return folder / "a.vhdr"


def raw_of(signal):
    mne = pytest.importorskip("mne")
    info = mne.create_info(NAMES, 500, ["eeg", "ecg", "eeg"])
    return mne.io.RawArray(signal.T / 1000, info, first_samp=700, verbose="error")


def fif(folder, signal):
    raw_of(signal).save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


@pytest.mark.parametrize("write", [eeglab, brainvision, fif])
def test_eeg_files_give_their_ecg_and_count_once(tmp_path, signal, write, refused, monkeypatch):
    pytest.importorskip("mne")
    header = write(tmp_path, signal)
    assert [file for file in tmp_path.iterdir() if is_recording(file)] == [header]
    for file in tmp_path.iterdir():
        check(hmmecg.read(file), signal[:, 1], ("ECG",))
    monkeypatch.setitem(sys.modules, "mne", None)
    refused(header, r"hmmecg\[mne\]")


def test_eeglab_in_one_file_needs_no_mne(tmp_path, signal, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    check(hmmecg.read(eeglab(tmp_path, signal, pair=False)), signal[:, 1], ("ECG",))


def test_eeg_samples_that_are_missing_short_or_elsewhere(tmp_path, signal, refused):
    pytest.importorskip("mne")
    refused(brainvision(tmp_path, signal, "../a.eeg"), "leads out of its folder")
    header = eeglab(tmp_path, signal)
    (tmp_path / "a.fdt").write_bytes(bytes(600))
    refused(header, "cut short")
    (tmp_path / "a.fdt").unlink()
    refused(header, r"a\.fdt is missing")


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [(b"\x89HDF", "h5py", "hdf5"), (b"PAR1\x15", "pyarrow.parquet", "parquet")],
)
def test_a_missing_extra_is_named(save, refused, monkeypatch, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    refused(save(start + bytes(99), "a"), rf"hmmecg\[{extra}\]")


def test_raw_of_mne_is_blank_where_it_was_cut(signal):
    raw = raw_of(signal)
    check(as_stream(raw, None, None).load(), signal[:, 1], ("ECG",))
    raw.append(raw.copy())
    joined = as_stream(raw, None, None).load().signal[:, 0]
    assert np.flatnonzero(np.isnan(joined)).tolist() == list(range(875, 1125))
    with pytest.raises(hmmecg.InputError, match="says 500 Hz"):
        hmmecg.analyze(raw, 250)
    with pytest.raises(hmmecg.InputError, match="Give a Raw"):
        hmmecg.analyze(raw.info, 500)


@pytest.mark.parametrize("options", [{}, {"physical": False}, {"smooth_frames": False}])
def test_record_of_wfdb(tmp_path, signal, options):
    about = {"fmt": ["16"] * 3, "adc_gain": [1] * 3, "baseline": [7] * 3, "write_dir": tmp_path}
    wfdb.wrsamp("a", 500, ["uV", "mmHg", "uV"], ["ii", "ABP", "V5"], signal * 1000, **about)
    record = wfdb.rdrecord(tmp_path / "a", **options)
    check(as_stream(record, None, None).load(), signal[:, [0, 2]], ("II", "V5"))
    with pytest.raises(hmmecg.InputError, match=r"no samples.*rdrecord"):
        hmmecg.analyze(wfdb.rdheader(tmp_path / "a"))


def test_no_extra_is_imported_for_a_bare_array():
    code = (
        "import sys; from hmmecg.prepare.source import as_stream;"
        "assert as_stream([0.0] * 9, 500, None).metadata['unit'] == 'unknown';"
        "assert not {'mne', 'h5py', 'wfdb'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("name", "lead"),
    [
        ("fhir_observation.json", "II"), ("mortara_eli.xml", "II"), ("eeglab_pair.set", "ECG"),
        ("sub-01_task-rest_physio.tsv.gz", "cardiac"),
    ],
)  # fmt: skip
def test_copies_of_one_ptb_record_agree(data, name, lead):
    pytest.importorskip("mne") if "eeglab" in name else None
    recording = hmmecg.read(data / "faults/04f4606" / name)
    assert (recording.fs, len(recording.signal)) == (500, 5000)
    samples = recording.signal[:4, recording.leads.index(lead)]
    assert_allclose(samples, [-1.857, -1.860, -1.860, -1.865], atol=0.0013)


def test_eeglab_in_one_file_keeps_its_types_and_cuts_and_refuses_epochs(tmp_path, signal, refused):
    kinds = np.array(
        [("EXG1", "EOG"), ("EXG2", "ECG"), ("Cz", [])], [("labels", "O"), ("type", "O")]
    )
    events = np.array([(7.0, 20.0), ("boundary", 501.0)], [("type", "O"), ("latency", "O")])
    eeg = {"nbchan": 3.0, "pnts": 1000.0, "srate": 500.0, "chanlocs": kinds, "event": events}
    savemat(tmp_path / "a.set", eeg | {"trials": 1.0, "data": 1000 * signal.T})
    expected = signal[:, 1].copy()
    expected[375:625] = np.nan
    check(hmmecg.read(tmp_path / "a.set"), expected, ("EXG2",))
    savemat(tmp_path / "a.set", eeg | {"nbchan": 1.0, "trials": 3.0, "data": signal[None]})
    refused(tmp_path / "a.set", "holds epochs")


def test_a_scan_counts_a_split_fif_once_and_no_other_bids_table(save):
    tried = ["a_raw.fif", "b-1.fif", "sub-1_split-01_meg.fif", "sub-1_physio.tsv"]
    others = ["a_raw-1.fif", "sub-1_split-02_meg.fif", "sub-1_events.tsv", "participants.tsv"]
    files = [save("1\t2\n" * 50, name) for name in tried + others]
    assert [file.name for file in files if is_recording(file)] == tried


def test_bids_keeps_empty_rows_and_cardiac_and_checks_a_header(save, signal, refused):
    about = {"SamplingFrequency": 500, "Columns": ["cardiac", "gas"], "gas": {"Units": "V"}}
    save(json.dumps(about), "sub-1_physio.json")
    table = pd.DataFrame(signal[:, :2], columns=["gas", "cardiac"], copy=True)
    table[300:303] = np.nan
    path = save(table.to_csv(sep="\t", index=False, header=False), "sub-1_physio.tsv")
    check(hmmecg.read(path), table.to_numpy(), ("cardiac", "gas"), "unknown")
    refused(save(table.to_csv(sep="\t", index=False), path.name), "different orders")


def test_parquet_states_its_rate_in_its_attributes_or_in_a_level_of_its_index(tmp_path, signal):
    pytest.importorskip("pyarrow")
    table = pd.DataFrame(signal[:, 1], columns=["II (mV)"])
    table.assign(id="a", time=table.index / 500).set_index(["id", "time"]).to_parquet(
        tmp_path / "a"
    )
    table.attrs["fs"] = 500
    table.to_parquet(tmp_path / "b")
    for name in "ab":
        check(hmmecg.read(tmp_path / name), signal[:, 1], ("II",))


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_long_tables_of_people_or_leads_are_refused(tmp_path, signal, refused, kind):
    pytest.importorskip("pyarrow") if kind == "parquet" else None
    wide = pd.DataFrame(signal, columns=["I", "II", "V5"])
    tables = [
        (pd.concat([wide.assign(ecg_id=k) for k in range(3)]), "3 ECGs"),
        (pd.concat([wide.assign(Subject=name) for name in "ab"]).sort_index(), "2 ECGs"),
        (wide.melt(), "several leads"),
        (pd.DataFrame(signal).melt(var_name="channel"), "several leads"),
    ]
    for table, what in tables:
        getattr(table, f"to_{kind}")(tmp_path / "a", index=False)
        refused(tmp_path / "a", f"puts {what} below one another", fs=500)


def test_rows_dropped_from_a_frame_are_a_gap(signal):
    table = pd.DataFrame(signal, columns=["I", "II", "V5"], copy=True)
    table[400:450] = np.nan
    with pytest.warns(hmmecg.HmmecgWarning, match="0.1 s that are missing"):
        assert_allclose(as_stream(table.dropna(), 500, None).load().signal, table)
    assert_allclose(as_stream(table[::2], 250, None).load().signal, table[::2])


def test_rows_that_all_come_twice_without_times_are_pointed_out(signal):
    with pytest.warns(hmmecg.HmmecgWarning, match="every row comes twice"):
        as_stream(pd.DataFrame(signal.repeat(2, axis=0)), 500, None)


def test_a_scan_finds_mortara_xml_behind_a_long_header(save):
    fields = '<DEMOGRAPHIC_FIELD LABEL="Room" VALUE=""/>' * 900
    assert is_recording(save(f'<ECG ACQUISITION_TIME="20200102030405">{fields}<CHANNEL/>', "a.xml"))
