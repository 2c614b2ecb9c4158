"""Writing SCP-ECG files for tests. It shares no code with the reader."""

import struct
from binascii import crc_hqx

import numpy as np

# A table's rows are (prefix, bits that follow, value). Text in place of a value switches tables.
DEFAULT = [
    ("0", 0, 0), ("100", 0, 1), ("101", 0, -1), ("1100", 0, 2), ("1101", 0, -2), ("11100", 0, 3),
    ("11101", 0, -3), ("111100", 0, 4), ("111101", 0, -4), ("1111100", 0, 5), ("1111101", 0, -5),
    ("11111100", 0, 6), ("11111101", 0, -6), ("111111100", 0, 7), ("111111101", 0, -7),
    ("1111111100", 0, 8), ("1111111101", 0, -8), ("1111111110", 8, 0), ("1111111111", 16, 0),
]  # fmt: skip
CUSTOM = [("1", 0, 0), ("011", 0, 5), ("010", 0, -1), ("001", 5, 0), ("0001", 16, 0)]
SMALL = [("00", 0, 0), ("10", 0, 1), ("11", 3, 0), ("01", 0, "2")]
LARGE = [("10", 7, 0), ("11", 16, 0), ("0", 0, "1")]
TABLES = {"none": None, "default": [DEFAULT], "custom": [CUSTOM], "switching": [SMALL, LARGE]}


def huffman(values, tables):
    bits, current = [], 0
    for value in values:
        if len(tables) > 1 and current != (wanted := int(not -4 <= value < 4)):
            bits.append(tables[current][-1][0])
            current = wanted
        for prefix, extra, base in tables[current]:
            if -(2**extra) <= 2 * value < 2**extra if extra else base == value:
                bits.append(prefix + (f"{value % 2**extra:0{extra}b}" if extra else ""))
                break
    text = "".join(bits)
    return bytes(int(text[at : at + 8].ljust(8, "0"), 2) for at in range(0, len(text), 8))


def block(leads, tables, differences, nanovolts, interval_us, bimodal=0):
    coded = []
    for lead in leads:
        values = np.concatenate([lead[:differences], np.diff(lead, differences)]).astype("<i2")
        coded.append(huffman(values.tolist(), tables) if tables else values.tobytes())
    head = struct.pack("<HHBB", nanovolts, interval_us, differences, bimodal)
    return head + struct.pack(f"<{len(coded)}H", *map(len, coded)) + b"".join(coded)


def table_section(tables):
    if tables == [DEFAULT]:
        return struct.pack("<H", 19999)
    data = struct.pack("<H", len(tables))
    for table in tables:
        data += struct.pack("<H", len(table))
        for prefix, extra, base in table:
            sizes = len(prefix), len(prefix) + extra
            mode = not isinstance(base, str)
            data += struct.pack("<BBBhI", *sizes, mode, int(base), int(prefix[::-1], 2))
    return data


def sections(
    leads, codes, *, table="default", differences=1, firsts=None, nanovolts=1000, interval_us=2000,
    reference=None, beats=(), fiducial=1, reference_nanovolts=1000,
):  # fmt: skip
    """Each section's content. `beats` are (kind, first, fiducial, last), in samples from 1."""
    tables, firsts = TABLES[table], firsts or [1] * len(leads)
    flags = (reference is not None) | (4 | len(leads) << 3 if len(set(firsts)) == 1 else 0)
    spans = [(first, first + len(lead) - 1) for first, lead in zip(firsts, leads, strict=True)]
    rows = (struct.pack("<IIB", *span, code) for span, code in zip(spans, codes, strict=True))
    found = {
        1: b"\0\x08\0Quixote\0\x19\x04\0\xe4\x07\x03\x04\x1a\x03\0\x0d\x05\x09\xff\0\0",
        3: bytes([len(leads), flags]) + b"".join(rows),
        6: block(leads, tables, differences, nanovolts, interval_us),
    }
    if tables:
        found[2] = table_section(tables)
    if reference is not None:
        length_ms = len(reference[0]) * interval_us // 1000
        found[4] = struct.pack("<HHH", length_ms, fiducial, len(beats))
        found[4] += b"".join(struct.pack("<HIII", *beat) for beat in beats)
        found[4] += b"".join(struct.pack("<II", at, at) for _, _, at, _ in beats)
        found[5] = block(reference, tables, differences, reference_nanovolts, interval_us)
    return found


def assemble(contents, version=20, signature=b"SCPECG"):
    def checked(data):
        return struct.pack("<H", crc_hqx(data, 0xFFFF)) + data

    def section(number, content, reserved=bytes(6)):
        content += bytes(len(content) % 2)
        head = struct.pack("<HIBB", number, 16 + len(content), version, version)
        return checked(head + reserved + content)

    pointers, body = struct.pack("<HII", 0, 136, 7), b""
    for number in range(1, 12):
        data = section(number, contents[number]) if number in contents else b""
        pointers += struct.pack("<HII", number, len(data), 143 + len(body) if data else 0)
        body += data
    body = section(0, pointers, signature) + body
    return checked(struct.pack("<I", 6 + len(body)) + body)


def subtracted(counts, *, scale=1, **options):
    """The sections of three leads with a beat taken out, whose counts are `scale` times larger."""
    reference = counts[:, 100:400] // scale
    residual = counts.copy()
    residual[:, 110:390] -= scale * reference[:, 10:290]
    residual[:, 500:800] -= scale * reference
    beats = [(0, 111, 151, 390), (0, 501, 551, 800), (1, 0, 951, 0)]
    return sections(
        residual, [3, 4, 7], reference=reference, beats=beats, fiducial=51,
        reference_nanovolts=1000 * scale, **options,
    )  # fmt: skip
