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
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(data: bytes) -> str:
    """The text, with no byte-order mark and with ``\\n`` for every line ending."""
    text = data.decode(_encoding(data), errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a")) if text else ""


def is_text(text: str) -> bool:
    return not _CONTROL.search(text[:4096]) and text[:4096].count("\ufffd") < 20


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:2000:2], data[1:2000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.02 * len(low):
            return name
    try:
        if not data.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(data)  # may end within a character
    except UnicodeDecodeError:
        # Numbers, lead names and "µ" are the same in the other Windows code pages.
        return "cp1252"
    return "utf-8"
