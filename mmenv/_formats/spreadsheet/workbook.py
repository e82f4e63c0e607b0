"""Excel's workbooks."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from mmenv._formats.spreadsheet.headings import seat_named
from mmenv._formats.spreadsheet.lines import Row, check_length, new_row
from mmenv._formats.spreadsheet.reader import Reading, read_rows
from mmenv._formats.text import MOST_BYTES, check_file
from mmenv._support.checks import shown
from mmenv._support.errors import InputError

_LAST_LINE = 2**20  # Excel's
_COMMENT = re.compile(r"#(?!N/A|\S*[!?]$|\d+$).")


class _Sheet(NamedTuple):
    rows: list[Row]
    """A formula that has no stored value stands in them as it is written."""
    formula_values: set[Any]


def read_workbook(path: Path, marks: str, layout: str | None) -> Reading:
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
        used = list(sheets)
        rows = [row for name in used for row in (new_row([name], 0, True), *sheets[name].rows)]
    else:
        used = list(sheets)[:1]
        rows = [row for name in used for row in sheets[name].rows]
    reading = read_rows(rows, "\t", marks, layout)
    if others := [name for name in sheets if name not in used]:
        reading.doubts.append(
            f"only the sheet {shown(used[0])} was read, and not {shown(others)}; for each player's "
            "payoffs on a sheet, have two, named U and V"
        )
    for name in used:
        if sheets[name].formula_values == {0}:
            reading.doubts.append(
                f"every formula on the sheet {shown(name)} has the stored value 0, as some scripts "
                "leave them; if so, recalculate the file in a spreadsheet program and save it"
            )
    return reading


def _sheets(path: Path) -> dict[str, _Sheet]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > 8 * MOST_BYTES:
            raise InputError(f"unpacked, the file is larger than {8 * MOST_BYTES // 2**20} MiB")
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles
        books = [openpyxl.load_workbook(file, read_only=True, data_only=d) for d in (True, False)]
        pairs = zip(books[0].worksheets, books[1].worksheets, strict=True)
        sheets = {values.title: _sheet(values, formulas) for values, formulas in pairs}
    return {
        name: sheet
        for name, sheet in sheets.items()
        if any(c.numeric for r in sheet.rows for c in r)
    }


def _sheet(values: Any, formulas: Any) -> _Sheet:
    """Read a sheet that was opened twice: for its stored `values`, and for its `formulas`."""
    for view in (values, formulas):
        view.reset_dimensions()  # the size that a sheet declares may be wrong, or huge
    sheet = _Sheet([], set())
    n_cells = 0
    for line, (stored, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        if line > _LAST_LINE or (n_cells := n_cells + len(stored)) > 8 * MOST_BYTES:
            raise InputError(
                f"the sheet {shown(values.title)} is too large; copy the table to a new one"
            )
        texts = ["" if cell.value is None else str(cell.value) for cell in stored]
        computed = [j for j, cell in enumerate(written) if cell.data_type == "f"]
        sheet.formula_values.update(stored[j].value for j in computed)
        missing = {j for j in computed if stored[j].value is None and stored[j].data_type != "str"}
        for j in missing:
            texts[j] = getattr(written[j].value, "text", None) or str(written[j].value)
        first = next(filter(None, texts), "")
        if first and not _COMMENT.match(first) and (row := new_row(texts, line)):
            sheet.rows.append(
                [c._replace(numeric=True) if j in missing else c for j, c in enumerate(row)]
            )
            check_length(len(sheet.rows))
    return sheet
