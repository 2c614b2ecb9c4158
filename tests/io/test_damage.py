"""Whatever is done to a file, it is read or refused: nothing but HmmecgError comes out."""

import io
import shutil

import edfio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scp_encoder import TABLES, assemble, subtracted

import hmmecg
from hmmecg.io.labels import read_labels

BINARY = ["dicom/ecgtoolkit_Example.dcm", "edf/contec_0000050.edf", "mat/HR06000.mat"]
XML = ["aecg/hl7_example_aecg.xml", "muse/braveheart_example1.xml", "philips/129DYPRG.XML"]
WHOLE = [*BINARY, *XML, "mat/bare_example_ecg.mat", "scp/Example.scp"]
# The first part of these is a sound file too, and quicker to read.
CUT = [
    "ishne/ECG_P28.01.ecg", "opensignals/bitalino_SampleECG.txt", "opensignals/biosppy_ecg.txt",
    "polar/SYNTHETIC_sensor_logger_h10.txt", "rdsamp/wfdb_rdsamp.out", "mat/HR06000.hea",
]  # fmt: skip
TOKENS = [b"", b"0", b"-1", b"9" * 12, b"1e308", b"nan", b"\xff\xff\xff\x7f", b"\0", b"\n", b'"']
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1).map(lambda place: place**4),  # mostly in the header
        st.sampled_from([None, 0, 1, 100, 10**9]),  # the bytes removed; None overwrites
        st.sampled_from(TOKENS) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=3,
)
pytestmark = pytest.mark.filterwarnings("error", "ignore::hmmecg.HmmecgWarning")


def damage(data, edits):
    for place, removed, added in edits:
        at = int(place * len(data))
        data = data[:at] + added + data[at + (len(added) if removed is None else removed) :]
    return data


def assert_read_or_refused(path, fs=None):
    try:
        recording = hmmecg.read(path, fs)
    except hmmecg.HmmecgError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert len(recording.signal) > 0
        assert 0 < recording.fs < np.inf


@pytest.mark.parametrize("name", WHOLE + CUT)
@settings(max_examples=25)
@given(edits=EDITS)
def test_damaged_sample(samples, save, name, edits):
    for part in ("HR06000.hea", "HR06000.mat") if "HR06000" in name else ():
        save((samples / "mat" / part).read_bytes(), part)
    data = (samples / name).read_bytes()
    if name in CUT:
        data = data[: data.rfind(b"\n", 0, 10_000) + 1]
    path = save(damage(data, edits), (samples / name).name)
    assert_read_or_refused(path, 500 if "bare" in name else None)


@pytest.mark.parametrize("name", WHOLE)
@pytest.mark.parametrize("share", [0.001, 0.1, 0.5])
def test_sample_cut_short_is_refused(samples, save, refused, name, share):
    save((samples / "mat/HR06000.hea").read_bytes(), "HR06000.hea")
    data = (samples / name).read_bytes()
    path = save(data[: int(share * len(data))], (samples / name).name)
    refused(path, "cut short", fs=500 if "bare" in name else None)


@pytest.fixture(scope="module")
def made(signal):
    """Files of the formats that have no public sample."""
    table = pd.DataFrame(signal[:100], np.arange(100) / 500, ["I", "II", "V5"])
    leads = [edfio.BdfSignal(signal[:, 1].copy(), 500, label="ECG")]
    writers = {
        "csv": lambda file: table.to_csv(file, sep=";", decimal=","),
        "xlsx": table.to_excel,
        "npy": lambda file: np.save(file, signal),
        "npz": lambda file: np.savez_compressed(file, ecg=signal, fs=500),
        "mat": lambda file: savemat(file, {"a": {"ecg": signal[:40], "leads": ["I", "V", "X"]}}),
        "csv.gz": lambda file: table.to_csv(file, compression="gzip"),
        "zip": lambda file: table.to_csv(file, compression={"method": "zip", "archive_name": "a"}),
        "bdf": edfio.Bdf(leads, annotations=()).write,
    }
    files = {kind: io.BytesIO() for kind in writers}
    for kind, write in writers.items():
        write(files[kind])
    return {kind: file.getvalue().replace(b"BDF+C", b"BDF+D") for kind, file in files.items()}


@pytest.mark.parametrize("kind", ["csv", "xlsx", "npy", "npz", "mat", "bdf", "csv.gz", "zip"])
@given(edits=EDITS)
def test_damaged_file_of_our_own_making(made, save, kind, edits):
    assert_read_or_refused(save(damage(made[kind], edits), f"a.{kind}"), 500)


@pytest.mark.parametrize("name", ["fhir_observation.json", "mortara_eli.xml"])
@given(edits=EDITS)
def test_damaged_fhir_and_mortara(data, save, name, edits):
    assert_read_or_refused(save(damage((data / "faults/04f4606" / name).read_bytes(), edits), name))


@pytest.fixture(scope="module")
def scp_sections(signal):
    counts = np.round(signal.T * 100).astype(int)
    return {table: subtracted(counts, table=table) | {7: bytes([1, 0] * 20)} for table in TABLES}


@settings(max_examples=300)
@given(table=st.sampled_from(list(TABLES)), number=st.integers(1, 7), edits=EDITS)
def test_damaged_scp_with_sound_checksums(scp_sections, save, table, number, edits):
    sections = scp_sections[table]
    changed = {number: damage(sections.get(number, b""), edits)}
    assert_read_or_refused(save(assemble(sections | changed), "a.scp"))


@settings(max_examples=300)
@given(field=st.integers(0, 6), edits=EDITS)
def test_damaged_cardiosoft_in_sound_xml(save, field, edits):
    text = (
        b"<CardiologyXML><ObservationDateTime><Hour>%s</Hour><Minute>1</Minute><Second>2</Second>"
        b"</ObservationDateTime><StripData><SampleRate>%s</SampleRate><Resolution units='%s'>%s"
        b"</Resolution><ChannelSampleCountTotal>%s</ChannelSampleCountTotal>"
        b"<WaveformData lead='%s'>%s</WaveformData></StripData></CardiologyXML>"
    )
    fields = [b"9", b"500", b"uVperLsb", b"5", b"3", b"II", b"1,-2,3"]
    fields[field] = damage(fields[field], edits)
    assert_read_or_refused(save(text % tuple(fields), "a.xml"))


@pytest.mark.parametrize("name", ["1.ii", "RECORDS", "marks.csv"])
@given(edits=EDITS)
def test_damaged_labels(data, tmp_path, save, name, edits):
    for part in ("1.hea", "1.dat", "1.ii"):
        shutil.copyfile(data / "ludb/data" / part, tmp_path / part)
    save("1\n", "RECORDS")
    save("file,lead,fs,qrs_onset_s,t_offset_s\n1,II,500,1.2,1.6\n1,V5,500,2.5,2.9\n", "marks.csv")
    path = save(damage((tmp_path / name).read_bytes(), edits), name)
    try:
        labels = read_labels(path)
    except hmmecg.HmmecgError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert labels.records or labels.skipped
        for marks in (marks for record in labels.records for marks in record.marks.values()):
            assert not any(((times < 0) | (times > 10)).any() for times in marks.values())
