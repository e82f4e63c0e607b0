"""Tables whose LaTeX goes into a paper as it is."""

from typing import Any

import pandas
from pandas.api.types import is_integer_dtype, is_numeric_dtype

from mmenv._support.statistics import decimal_places, with_places
from mmenv._support.text import for_latex

_PLACING = {"caption", "column_format", "encoding", "index", "label", "longtable", "position"}
"""The options of `to_latex` that say nothing of the cells."""


class PaperTable(pandas.DataFrame):
    """A DataFrame with other defaults for `to_latex`. What is made from it is one too."""

    @property
    def _constructor(self) -> type:
        return PaperTable

    def to_latex(self, buf: Any = None, **options: Any) -> str | None:
        """As in pandas, but with text escaped, numbers rounded, and intervals beside their means.

        With an option such as `columns` or `float_format`, only the escaping is added.
        """
        table = pandas.DataFrame(self)
        if options.keys() - _PLACING or table.index.nlevels > 1 or table.columns.nlevels > 1:
            return table.to_latex(buf, **{"escape": True} | options)
        # The columns of a table of matches are named, and are the user's agents.
        cells = table.apply(_cells) if table.columns.name else _measures(table)
        sides = ["r" if is_numeric_dtype(table[name]) else "l" for name in cells]
        if not table.columns.name:
            cells.columns = [str(name).replace("_", " ") for name in cells]
        cells = cells.rename(index=for_latex, columns=for_latex)
        cells = cells.rename_axis(index=None, columns=for_latex(table.index.name or ""))
        if options.setdefault("index", not is_integer_dtype(table.index)):
            sides.insert(0, "l")
        return cells.to_latex(buf, **{"escape": False, "column_format": "".join(sides)} | options)


def _measures(table: pandas.DataFrame) -> pandas.DataFrame:
    """The cells of `table`, with the columns of intervals and upper bounds worked into the rest."""
    bounded = " ".join(table.get("upper_bounds", [])).split()
    absorbed = ["upper_bounds", *(f"{name}_ci" for name in table)]
    cells = {
        name: _cells(table[name], table.get(f"{name}_ci"), r"\leq " if name in bounded else "")
        for name in table
        if name not in absorbed
    }
    return pandas.DataFrame(cells)


def _cells(values: pandas.Series, margins: Any = None, sign: str = "") -> pandas.Series:
    floats = [value for value in values if isinstance(value, float)]
    places = 3 if values.name == "p" else decimal_places(floats, 3)

    def cell(value: object, margin: float | None) -> str:
        if pandas.isna(value):
            return "--"
        if not isinstance(value, float):
            return for_latex(value)
        if values.name == "p" and value < 0.001:
            return "$<0.001$"
        interval = "" if pandas.isna(margin) else rf" \pm {margin:.{places}f}"
        return f"${sign}{with_places(value, places)}{interval}$"

    return values.astype(object).combine(margins, cell)
