"""Recordings in .gz and .zip files."""

import gc
import gzip
import tempfile
import zipfile

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

import hmmecg
from hmmecg.io import archives, is_recording, open_stream
from hmmecg.io.inside import fingerprint, recordings_in
from hmmecg.io.scan import why_passed_over


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


@pytest.fixture
def study(tmp_path, signal):
    folder, lead = tmp_path / "ptb-xl", signal[:, 1:2].copy()
    (folder / "site").mkdir(parents=True)
    np.savetxt(folder / "a.csv", lead, header="II", comments="")
    np.save(folder / "b.npy", lead)
    edfio.Edf([edfio.EdfSignal(lead[:, 0], 500, label="ECG")]).write(folder / "c.edf")
    wfdb.wrsamp("d", 500, ["mV"], ["II"], lead, fmt=["16"], write_dir=folder / "site")
    (folder / "notes.pdf").write_bytes(b"%PDF-1.7")
    return folder


def zipped(folder):
    with zipfile.ZipFile(folder.parent / "study.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder.parent))
    return folder.parent / "study.zip"


def test_each_format_reads_the_same_when_packed(study, signal, scratch):
    archive = zipped(study)
    for file in [file for file in study.rglob("*") if file.is_file()]:
        file.with_name(f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
        assert "unpacked copy" in why_passed_over(f"{file}.gz")
        file.unlink()
    names = ["a.csv", "b.npy", "c.edf", "site/d.hea"]
    assert sorted(filter(is_recording, study.rglob("*"))) == [study / f"{n}.gz" for n in names]
    for name in [*names, "site/d.dat"]:
        for path in (study / f"{name}.gz", archive / "ptb-xl" / name):
            assert_allclose(hmmecg.read(path, 500).signal[:, 0], signal[:, 1], atol=1e-4)
    assert not list(scratch.iterdir())


def test_a_zip_is_listed_and_fingerprinted_as_its_folder_is(study, refused):
    archive = zipped(study)
    listed = dict(recordings_in(archive))
    assert "a PDF" in listed.pop("ptb-xl/notes.pdf")
    assert listed == dict.fromkeys(f"ptb-xl/{n}" for n in ["a.csv", "b.npy", "c.edf", "site/d.hea"])
    inside, beside = (open_stream(top / "site/d") for top in (archive / "ptb-xl", study))
    assert fingerprint(inside.files) == fingerprint(beside.files)
    assert hmmecg.read(archive / "ptb-xl/site").leads == ("II",)
    refused(archive, r"holds 4 recordings.*study\.zip/ptb-xl/a\.csv")
    refused(archive / "absent.csv", "no such file in the archive")


def test_unpacked_samples_last_as_long_as_their_stream(study, scratch):
    stream = open_stream(zipped(study) / "ptb-xl/c.edf").select("ECG")
    gc.collect()
    assert len(stream.read(0, 10)) == 10
    del stream
    assert not list(scratch.iterdir())


def test_a_warning_names_the_users_file(save):
    rows = "".join(f"{k + 50 * (k > 99)},{k % 7}\n" for k in range(200))
    path = save(gzip.compress(f"index,II\n{rows}".encode()), "a.csv.gz")
    with pytest.warns(hmmecg.HmmecgWarning) as caught:
        hmmecg.read(path, 500)
    assert str(caught[0].message).startswith(f"{path}: the count jumps")


def test_the_limit_holds_and_damage_is_reported(save, refused, scratch, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1 << 20)
    packed = gzip.compress(b"0.1\n" * 300_000)
    refused(save(packed, "a.csv.gz"), "unpacks to over 1 MB", fs=500)
    refused(save(packed[:300], "a.csv.gz"), "cut short", fs=500)
    refused(save(gzip.compress(bytes(257) + b"ustar"), "a.tar.gz"), "Unpack it first")
    refused(save(b"PK\x03\x04" + bytes(99), "a.zip"), "cut short")
    gc.collect()
    assert not list(scratch.iterdir())


def test_names_in_a_zip_lead_nowhere_else(tmp_path, save, refused, scratch):
    save(bytes(2000), "outside.dat")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("../../b.csv", "II\n" + "0.1\n" * 50)
        archive.writestr("a.hea", "a 1 500\n../../outside.dat 16\n")
    assert list(recordings_in(tmp_path / "a.zip")) == [("a.hea", None)]
    refused(tmp_path / "a.zip", "leads out of the folder")
    assert not list(tmp_path.rglob("b.csv"))


def test_a_scan_searches_only_what_is_named_as_a_zip(study):
    archive = zipped(study)
    assert is_recording(archive)
    assert "unpacked copy" in why_passed_over(archive := archive.rename(f"{study}.zip"))
    assert "archive" in why_passed_over(archive.rename(study / "model.hmm"))


def test_sidecars_come_from_the_zip_alone(tmp_path, scratch):
    (scratch / "physio.json").write_text('{"cardiac": {"Units": "V"}}')
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("sub-1_physio.tsv.gz", gzip.compress(b"1\n3\n2\n"))
        archive.writestr("sub-1_physio.json", '{"SamplingFrequency": 500, "Columns": ["cardiac"]}')
    assert hmmecg.read(tmp_path / "a.zip").signal.ravel().tolist() == [1, 3, 2]
