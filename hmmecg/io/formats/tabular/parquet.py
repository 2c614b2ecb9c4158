"""Parquet files, with a column for each lead."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmecg.core.errors import InputError
from hmmecg.core.recording import Stream
from hmmecg.io.formats.arrays.signal import rate_of
from hmmecg.io.limits import MAX_FILE_BYTES, check_size, from_extra
from hmmecg.io.tables.frames import frame_stream


def open_stream(path: Path, fs: float | None) -> Stream:
    parquet = from_extra("pyarrow.parquet", "parquet", "Parquet files")
    check_size(path)
    with path.open("rb") as file:
        table = parquet.ParquetFile(file)
        about = table.metadata
        packed = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        if max(packed, 8 * about.num_rows * about.num_columns) > MAX_FILE_BYTES:
            raise InputError(f"unpacks to over {MAX_FILE_BYTES >> 20} MB. Split it.")
        if lists := [field.name for field in table.schema_arrow if field.type.num_fields]:
            raise InputError(
                f"the cells of its column '{lists[0]}' hold lists. Save a row for each sample or, "
                "if each row is an ECG, give them to analyze_many()."
            )
        frame = table.read(use_threads=False).to_pandas()
    notes = {key.decode("latin-1"): value for key, value in (about.metadata or {}).items()}
    notes |= json.loads(notes.get("PANDAS_ATTRS", "{}"))
    stated = rate_of({k: np.array(v) for k, v in notes.items() if np.isscalar(v)})
    stream = frame_stream(frame, fs, str(path), stated)
    return replace(stream, metadata={"format": "Parquet", **stream.metadata})
