"""Excel workbooks, turned into tab-separated text so that they are read like any other table."""

from __future__ import annotations

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import openpyxl

from hmmecg.core.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30
MAX_CELLS = 50_000_000
MAX_ROWS = 1 << 20  # Excel's own


def sheets_as_text(path: Path) -> Iterator[str]:
    """Each sheet that is not blank. Formulas give their saved values."""
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to over {MAX_UNPACKED_BYTES >> 20} MB. Save it as CSV.")
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError("not an Excel workbook. Save the table as xlsx or CSV.")
    blank = True
    with path.open("rb") as file:  # given a name, openpyxl insists on its suffix
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            text, cells = io.StringIO(), 0
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for number, row in enumerate(sheet.iter_rows(values_only=True)):
                cells += len(row)
                if cells > MAX_CELLS or number > MAX_ROWS:
                    raise InputError(f"has too many cells (limit {MAX_CELLS:,}). Save it as CSV.")
                writer.writerow(map(_text, row))
            if text.getvalue().strip('\t\n" '):
                blank = False
                yield text.getvalue()
    if blank:
        raise InputError("the workbook is empty. Copy or export it again.")


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
