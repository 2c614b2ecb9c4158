"""XML files: parsed without entities or network access, then handed to their format's module."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.detect import SUPPORTED, XML_ROOTS
from hmmecg.io.formats import reader_of
from hmmecg.io.limits import DAMAGED, check_size
from hmmecg.io.text import decode

MAX_BYTES = 512 << 20
MAX_DEPTH = 200
MAX_ELEMENTS = 3_000_000


class _Builder(TreeBuilder):
    """Drops namespaces, which differ between versions, and stops at the limits."""

    depth = count = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self.depth += 1
        self.count += 1
        if self.depth > MAX_DEPTH or self.count > MAX_ELEMENTS:
            raise InputError(
                f"its XML is nested over {MAX_DEPTH} deep or has over {MAX_ELEMENTS:,} elements, "
                "which no ECG needs. Export it again."
            )
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def open_stream(path: Path, fs: float | None) -> Stream:
    check_size(path, MAX_BYTES)
    # Editors change the encoding and leave the declaration, so the bytes decide.
    text = re.sub(r"^<\?xml[^>]*\?>", "", decode(path.read_bytes()).strip(" \t\n\0"))
    parser = DefusedXMLParser(target=_Builder())
    try:
        parser.feed(text)
        root = parser.close()
    except DefusedXmlException:
        raise InputError(
            "its XML declares entities, which are not expanded because they are unsafe. "
            "Export it without them."
        ) from None
    except ParseError as error:
        raise InputError(f"not well-formed XML ({error}). {DAMAGED}") from None
    for element in root.iter():
        is_mortara = element.tag == "ECG" and element.find("CHANNEL[@DATA]") is not None
        if kind := "carts.mortara" if is_mortara else XML_ROOTS.get(element.tag):
            module = reader_of(kind)
            with np.errstate(over="raise", invalid="raise"):  # from an absurd gain
                return module.read_xml(element, fs, path)
    raise InputError(f"XML of an unknown kind (<{root.tag[:40]}>). Export the ECG as {SUPPORTED}.")
