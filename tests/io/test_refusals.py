"""What is no ECG, or is beyond the limits."""

import io
import zipfile

import numpy as np
import pytest

import hmmecg
from hmmecg.io import is_recording
from hmmecg.io.tables import workbook


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()


NOT_READ = {
    "empty": (b"", "is empty"),
    "blank": (b" \r\n\r\n", "is empty"),
    "noise": (np.random.default_rng(0).bytes(5000), "not an ECG format"),
    "zeros": (bytes(5000), "not an ECG format"),
    "PDF": (b"%PDF-1.7\n", "PDF.*not read yet"),
    "PNG": (b"\x89PNG\r\n\x1a\n", "image.*not read yet"),
    "JPEG": (b"\xff\xd8\xff\xe0\0\x10JFIF", "image.*not read yet"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Save it as xlsx or CSV"),
    "7z": (b"7z\xbc\xaf\x27\x1c", "Unpack it"),
    "tar": (bytes(257) + b"ustar", "Unpack it"),
    "docx": (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "not an Excel workbook"),
}


@pytest.mark.parametrize("kind", NOT_READ)
def test_other_files_are_recognised_by_their_content(save, refused, kind):
    content, cause = NOT_READ[kind]
    refused(save(content, "ecg.csv"), cause)


def test_paths_that_are_no_file(tmp_path, refused):
    refused(tmp_path / "absent.csv", "no such file")
    refused(tmp_path, "is a folder")
    refused(tmp_path / ("long" * 100), "no such file|too long")
    with pytest.raises(hmmecg.HmmecgError, match="not a path"):
        hmmecg.read(None)


@pytest.mark.parametrize("fs", [0, -500, float("nan"), float("inf"), "fast", 1e9])
def test_impossible_rate(save, refused, fs):
    refused(save("II\n0.1\n0.3\n0.2\n"), "sampling rate", fs=fs)


@pytest.mark.parametrize(("start", "size"), [(b"0.1\n", 3 << 30), (b"<RestingECG>", 600 << 20)])
def test_huge_file_is_refused_unread(save, refused, start, size):
    path = save(start * 10_000)
    with path.open("ab") as file:
        file.truncate(size)
    refused(path, "larger than .* MB", fs=500)


def test_recording_too_long_for_memory_is_left_to_analyze(save, refused):
    with save(b"", "a.dat").open("ab") as file:
        file.truncate(3 << 30)
    refused(save("a 1 1000\na.dat 16\n", "a.hea"), "too much to hold in memory.*analyze")
    refused(save("a 1 100\na.dat 16\n", "a.hea"), "claims to last 186 days")


def test_table_with_too_many_columns(save, refused):
    refused(save(("1," * 513 + "\n") * 600), "513 channels", fs=500)
    refused(save("1," * 200_000), "over 100000 columns", fs=500)


def test_workbook_is_measured_before_it_is_unpacked(save, refused, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1 << 20)
    refused(save(zipped({"xl/workbook.xml": bytes(2 << 20)}), "a.xlsx"), "unpacks to over 1 MB")


def test_folder_scan_tries_damaged_recordings_and_passes_over_other_files(save):
    tried = {"a.edf": b"", "b.txt": b"0.1\n" * 50, "c": bytes(128) + b"DICM", "d.xml": b"\0\1"}
    others = {"README.txt": b"Ten ECGs.\n", "RECORDS": b"100\n" * 50, "e.png": b"\x89PNG"}
    others |= {"._a.edf": b"", "index.xml": b"<index/>"}
    found = [name for name, data in (tried | others).items() if is_recording(save(data, name))]
    assert found == list(tried)
