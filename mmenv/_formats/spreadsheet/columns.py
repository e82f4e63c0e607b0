"""The layout with two columns for each of Y's actions: one of X's payoffs, and one of Y's."""

from mmenv._formats.spreadsheet.headings import player_groups, player_tag, players_order
from mmenv._formats.spreadsheet.layouts import Arrangement, Evidence, Layout
from mmenv._formats.spreadsheet.lines import Row, TableError, texts_of
from mmenv._formats.spreadsheet.matrices import distinct_names, doubts_about_names, payoff_cells
from mmenv._formats.spreadsheet.sections import Table, check_header, only_table

Pairs = dict[str, list[int]]
"""For each of Y's actions, its columns in the players' order."""


def _spanned(names: Row, width: int) -> Pairs | None:
    """The columns of each action, if each name heads two, as in `C,,D,` or `C,C,D,D`."""
    texts = texts_of(names) + [""] * (width - len(names))
    pairs = list(zip(texts[::2], texts[1::2], strict=False))
    if width % 2 or not all(first and second in ("", first) for first, second in pairs):
        return None
    found = {first: [2 * i, 2 * i + 1] for i, (first, _) in enumerate(pairs)}
    return found if len(found) == len(pairs) > 1 else None


def _by_spans(table: Table) -> Pairs | None:
    """The columns of each action, from spanning names in the header or in the row above it."""
    header = table.column_names
    width = len(table.rows[0]) - table.labelled
    if found := _spanned(header, width):
        return found
    found = _spanned(table.upper_names[table.labelled :], width) if len(header) == width else None
    for columns in (found or {}).values():
        if not (order := players_order([header[j].text for j in columns])):
            return None
        columns[:] = [columns[i] for i in order]
    return found


def _by_tags(table: Table) -> Pairs:
    """The columns of each action, from names such as C_row and C_col."""
    texts = texts_of(table.column_names)
    tags = [(player_tag(texts[columns[0]]), columns) for columns in player_groups(texts)]
    return {tag.stem: columns for tag, columns in tags if tag and tag.stem and len(columns) == 2}


def _evidence(tables: list[Table]) -> Evidence:
    table = tables[0]
    if len(tables) > 1 or any(cell.is_name for cell in table.rows[0][1:]):
        return Evidence.NONE
    if _by_spans(table):
        return Evidence.CLEAR
    pairs = _by_tags(table)
    tags = [tag for cell in table.column_names if (tag := player_tag(cell.text)) and tag.stem]
    if not pairs or len({tag.stem for tag in tags}) < 2:
        return Evidence.NONE
    # L1, L2, R1 and R2 could be four actions, and so could Plan A, Plan B, Route A and Route B.
    by_player = all(tag.order in (0, 1, 2) for tag in tags)
    if not by_player and len(pairs) < 2:
        return Evidence.NONE
    named_rows = len(set(texts_of(table.row_names))) == len(table.rows)
    return (
        Evidence.CLEAR if by_player and named_rows and table.rows[0][0].is_name else Evidence.SOME
    )


def _parse(tables: list[Table], doubts: list[str]) -> Arrangement:
    table = only_table(tables)
    cells = payoff_cells(table)
    header = table.column_names
    if len(header) > len(cells[0]):
        check_header(table)
    width = len(cells[0])
    named = _by_spans(table) or _by_tags(table)
    pairs = list(named.values()) or [[j, j + 1] for j in range(0, width - 1, 2)]
    if strays := set(range(width)) - {j for pair in pairs for j in pair}:
        stray = min(strays)
        cell = (header if stray < len(header) else cells[0])[stray]
        problem = "give each of Y's actions a column for each player, and remove any other column"
        raise TableError(cell.message(problem), cells[-1][0].line)
    doubts += doubts_about_names(table)
    rows = distinct_names(table.row_names)
    by_player = [[row[pair[seat]] for row in cells for pair in pairs] for seat in (0, 1)]
    return Arrangement(by_player, (len(cells), len(pairs)), [rows, list(named) or None])


COLUMNS = Layout("a column for each player", _evidence, _parse)
