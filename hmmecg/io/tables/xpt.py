"""SAS transport files, in which CDISC's tables are submitted."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

import pandas as pd

from hmmecg.core.errors import InputError
from hmmecg.core.files import atomic_path
from hmmecg.io.limits import reading

_VERSION_5, _VERSION_8 = (b"HEADER RECORD*******LIB" + end for end in (b"RARY", b"V8"))
_MEMBER = b"HEADER RECORD*******MEMBER"
_CARD = 80  # a file is padded with blanks to a multiple of this
_ZERO = 1e-70  # pandas reads a zero as 5.4e-79


def read_xpt(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The table, with its numbers as numbers and its text trimmed. The index counts from 1."""
    with reading(path):
        file = Path(path).expanduser()
        if not file.is_file():
            raise InputError("this is a folder, not a table." if file.is_dir() else "no such file.")
        content = file.read_bytes()
        if not content.startswith((_VERSION_5, _VERSION_8)):
            raise InputError("this is no SAS transport file. Save the table as XPT or as CSV.")
        if content.count(_MEMBER) > 1:
            raise InputError("it holds several tables. Save each in a file of its own.")
        if len(content) % _CARD:
            raise InputError("the file is cut short. Copy it again.")
        if content.startswith(_VERSION_5):
            table = _read_version_5(content)
        else:
            table = _pyreadstat("XPT of version 8").read_xport(file)[0]
    table.index = pd.RangeIndex(1, len(table) + 1)
    table.attrs["path"] = str(path)
    return table


def _read_version_5(content: bytes) -> pd.DataFrame:
    with pd.read_sas(io.BytesIO(content), format="xport", encoding=None, iterator=True) as reader:
        # pandas's own count drops a short last row that has blank cells.
        body = content[reader.record_start :]
        reader.nobs = -(-len(body.rstrip(b" ")) // reader.record_length)
        if reader.nobs * reader.record_length > len(body):
            raise InputError("the file is cut short. Copy it again.")
        table = reader.read() if reader.nobs else pd.DataFrame()
    return pd.DataFrame({name: as_stored(cells) for name, cells in table.items()})


def as_stored(cells: pd.Series) -> pd.Series:
    """A column with the zeros and the text that `pandas.read_sas` garbles, even by way of CSV."""
    if pd.api.types.is_float_dtype(cells):
        return cells.mask((cells.abs() < _ZERO).fillna(False), 0.0)
    kind = pd.api.types.infer_dtype(cells)
    if kind == "bytes":
        return cells.map({cell: _text(cell) for cell in set(cells.dropna())})
    if kind == "string":
        return cells.mask(cells.str.fullmatch(r"5\.39\d*[eE]-79", na=False), "0")
    return cells


def _text(cell: bytes) -> str:
    """The format does not say its encoding."""
    try:
        return cell.decode().strip()
    except UnicodeDecodeError:
        return cell.decode("cp1252", "replace").strip()


def write_xpt(
    table: pd.DataFrame, path: Path, name: str, title: str, labels: Mapping[str, str]
) -> None:
    """Write version 5, which regulators ask for."""
    writer = _pyreadstat(f"Writing {path.name}")
    with atomic_path(path) as partial:
        writer.write_xport(
            table,
            str(partial),
            file_label=title,
            column_labels=[labels[column] for column in table],
            table_name=name,
            file_format_version=5,
        )


def _pyreadstat(what: str) -> ModuleType:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{what} needs pyreadstat. Run `pip install 'hmmecg[xpt]'`, or use a .csv file."
        ) from None
    return pyreadstat
