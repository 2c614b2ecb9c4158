"""Which files a scan of a folder tries, and what it says of the others."""

import pytest

from hmmecg.io.scan import is_recording, why_passed_over


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.pdf", b"%PDF-1.7\n", "a PDF"),
        ("a.png", b"\x89PNG\0", "an image"),
        ("a.zip", b"PK\x03\x04\0", "archive"),
        ("a.txt", b"Ten ECGs.\n", "no table of samples"),
        ("b.xml", b"<OtherCart><Lead/></OtherCart>", "XML"),
        ("b.bin", bytes(range(256)), "not an ECG format"),
        ("b", b"", "empty"),
        ("RECORDS", b"100\n" * 50, "list"),
        ("._a.edf", b"", "hidden"),
    ],
)
def test_other_files_get_a_reason_even_beside_a_record(save, name, content, reason):
    save("a 1 500\na.dat 16\n", "a.hea")
    path = save(content, name)
    assert not is_recording(path)
    assert reason in why_passed_over(path)


def test_parts_of_a_wfdb_record_are_not_passed_over(save):
    header = "a 1 500\nsignals.dat 16\n"
    files = {"a.hea": header, "a.hea-": header, "signals.dat": bytes(20), "a.atr": b"\x05\x04\0\0"}
    paths = [save(content, name) for name, content in files.items()]
    assert [why_passed_over(path) for path in paths] == [None] * 4
    assert [path.name for path in paths if is_recording(path)] == ["a.hea"]
