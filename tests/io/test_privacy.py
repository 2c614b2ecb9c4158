"""A patient's name, identifier and birth date stay in the file."""

import datetime
import re

import edfio
import numpy as np
import pydicom
import pytest
from pydicom import examples
from scipy.io import savemat

PRIVATE = re.compile(rb"Quixote|MRN4711X|\b1931\D?07\D?04|JUL-1931", re.I)


@pytest.fixture
def folder(samples, tmp_path, save, signal):
    """One file of each format that has a place for such details."""

    def changed(name, old, new):
        data, count = re.subn(old, new, (samples / name).read_bytes(), count=1, flags=re.S)
        assert count
        save(data, "in/" + name.partition("/")[2])

    details = b"<name>Quixote</name><id>MRN4711X</id><dateofbirth>19310704</dateofbirth>"
    changed("aecg/hl7_example_aecg.xml", b"<subjectDemographicPerson>", rb"\g<0>" + details)
    changed("philips/129DYPRG.XML", b"<generalpatientdata>", rb"\g<0>" + details)
    demographics = b"<PatientDemographics>" + details + b"</PatientDemographics>"
    changed("muse/braveheart_example1.xml", b"<RestingECG>", rb"\g<0>" + demographics)
    changed("ishne/ECG_P28.01.ecg", b"^(.{28}).{16}", rb"\1Quixote MRN4711X")
    changed("opensignals/bitalino_SampleECG.txt", b'"comments": "', rb"\g<0>Quixote")
    changed("mat/HR06000.hea", b"$", b"\n# Name: Quixote, born 1931-07-04")
    save((samples / "mat/HR06000.mat").read_bytes(), "in/HR06000.mat")

    dataset = pydicom.dcmread(examples.get_path("waveform"))
    dataset.update({"PatientName": "Quixote", "PatientID": "MRN4711X"})
    dataset.PatientBirthDate = "19310704"
    dataset.save_as(tmp_path / "in/a.dcm")
    lead = np.tile(signal[:, 1], 2)
    patient = edfio.Patient(code="MRN4711X", name="Quixote", birthdate=datetime.date(1931, 7, 4))
    edf = edfio.Edf([edfio.EdfSignal(lead, 500, label="ECG")], patient=patient)
    edf.write(tmp_path / "in/a.edf")
    savemat(tmp_path / "in/a.mat", {"ecg": lead, "fs": 500, "name": "Quixote"})

    column = "".join(f"{value}\n" for value in lead)
    timed = "".join(f"{k / 500},{value}\n" for k, value in enumerate(lead))
    save("Name,Quixote\nBorn,1931-07-04\nSample Rate,500 hertz\n\n" + column, "in/watch.csv")
    save("Sample Rate,500 hertz\nDon Quixote\n" + column, "in/title.csv")
    save("Patient,Quixote\n" + timed, "in/pair.csv")
    save("Quixote MRN4711X\ntime,II,who\n" + timed.replace("\n", ",Quixote\n"), "in/column.csv")
    return tmp_path / "in"


def test_details_reach_neither_the_terminal_nor_the_results(cli, folder, tmp_path):
    info = cli("info", "--json", *folder.iterdir())
    run = cli("analyze", folder, "--out", tmp_path / "out", "--method", "martinez", "--jobs", "1")
    assert (info.returncode, run.returncode) == (0, 0), info.stderr + run.stderr
    written = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert len(written) > 13
    assert not PRIVATE.search((info.stdout + info.stderr + run.stdout + run.stderr).encode())
    assert [path for path in written if PRIVATE.search(path.read_bytes())] == []
