"""Excel's workbooks."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from mmenv._formats.lines import MOST_ROWS, Row, new_row, seat_named
from mmenv._formats.spreadsheet import Reading, read_rows
from mmenv._formats.text import MOST_ACTIONS, MOST_BYTES, check_file, check_size
from mmenv._support.checks import shown
from mmenv._support.errors import InputError


def read_workbook(path: Path, marks: str) -> Reading:
    """The table on the first sheet that has numbers, or those on two sheets named U and V."""
    check_file(path)
    try:
        sheets = _sheets(path)
    except (InputError, OSError):
        raise
    except Exception as error:  # the libraries report damage in many ways
        raise InputError(
            f"this is not an Excel workbook, or is damaged ({error}); save it as .xlsx or .csv"
        ) from None
    if len(sheets) == 2 and {seat_named(name) for name in sheets} == {0, 1}:
        titled = [row for name, rows in sheets.items() for row in (new_row([name], 0, True), *rows)]
        return read_rows(titled, ",", marks)
    reading = read_rows(next(iter(sheets.values()), []), ",", marks)
    if len(sheets) > 1:
        first, *others = sheets
        reading.doubts.append(
            f"only the sheet {shown(first)} was read, and not {shown(others)}; for each player's "
            "payoffs on a sheet, have two, named U and V"
        )
    return reading


def _sheets(path: Path) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > 8 * MOST_BYTES:
            raise InputError(f"unpacked, the file is larger than {8 * MOST_BYTES // 2**20} MiB")
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    return {
        name: rows for name, rows in sheets.items() if any(c.numeric for row in rows for c in row)
    }


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # the size that a sheet declares may be wrong, or huge
    rows = []
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > 4 * MOST_ROWS or len(values) > 4 * MOST_ACTIONS:
            check_size(line, len(values))
        row = new_row(["" if value is None else str(value) for value in values], line)
        if row and not (row[0].is_name and row[0].text.startswith("#") and len(row[0].text) > 1):
            rows.append(row)
    return rows
