"""Text files in whatever encoding they were saved."""

from __future__ import annotations

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(data: bytes) -> str:
    """The text, with no byte-order mark and with ``\\n`` for every line ending."""
    wide = _wide_encoding(data)
    text = data.decode(wide, "replace") if wide else _narrow(data)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    # Python's csv module doubles the carriage return on Windows, unless it is told not to.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_text(text: str) -> bool:
    return not _CONTROL.search(text[:4096]) and text[:4096].count("\ufffd") < 20


def _narrow(data: bytes) -> str:
    """UTF-8, with any byte that is not taken as Windows-1252.

    Numbers, lead names and "µ" are the same in most other Windows code pages.
    """
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WINDOWS)


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:2000:2], data[1:2000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.02 * len(low):
            return name
    return None
