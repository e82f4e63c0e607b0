"""The layout with a row for each outcome: a column of actions and of payoffs for each player."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, product

from mmenv._formats.spreadsheet.headings import (
    names_a_payoff,
    names_outcomes,
    own_words,
    player_groups,
    player_tag,
    players_order,
    seat_named,
)
from mmenv._formats.spreadsheet.joint_names import share_listed, unpacked
from mmenv._formats.spreadsheet.layouts import Arrangement, Evidence, Layout
from mmenv._formats.spreadsheet.lines import Row, TableError, texts_of
from mmenv._formats.spreadsheet.sections import Table, check_header, counts, is_index, only_table
from mmenv._formats.text import as_number, check_size
from mmenv._support.checks import shown

Columns = Sequence[int]


class _OutcomeList:
    """A table without the numbers of its rows, and a guess at which columns are actions."""

    def __init__(self, table: Table) -> None:
        start = int(is_index(table))
        self.rows = [row[start:] for row in table.rows]
        self.width = len(self.rows[0])
        self.has_header = table.header is not None
        self.titles = texts_of(table.header[start:][: self.width]) if table.header else []
        self.texts = [[row[j].text for row in self.rows] for j in range(self.width)]
        self.words = [
            j
            for j in range(self.width)
            if 2 * sum(row[j].is_name for row in self.rows) > len(self.rows)
        ]
        self.named_payoffs = [
            j
            for j, title in enumerate(self.titles)
            if names_a_payoff(title) and j not in self.words
        ]
        self.player_groups = player_groups(self.titles)
        self.actions = self._actions()
        self.payoffs = [j for j in range(self.width) if j not in self.actions]

    def _actions(self) -> list[int]:
        half = self.width // 2
        if len(self.words) >= max(half, 2):
            return self.words
        if 0 < half <= len(self.named_payoffs) <= self.width - 2:
            return [j for j in range(self.width) if j not in self.named_payoffs]
        if [len(group) for group in self.player_groups] == [half, half]:
            return sorted(max(self.player_groups, key=self.fraction_listed))
        return sorted({*range(min(max(half, 2), self.width)), *self.words})

    def outcomes(self, columns: Columns) -> list[tuple[str, ...]]:
        """Each row's texts in `columns`."""
        return list(zip(*(self.texts[j] for j in columns), strict=True))

    def fraction_listed(self, columns: Columns) -> float:
        """The fraction of all combinations of these columns' values that some row has."""
        return share_listed(self.outcomes(columns))

    def lists_once(self, columns: Columns) -> bool:
        """Whether each combination of these columns' values has exactly one row."""
        once = len(set(self.outcomes(columns))) == len(self.rows)
        return once and self.fraction_listed(columns) == 1

    def ascends(self, columns: Columns) -> bool:
        """Whether the rows are sorted by the numbers in these columns."""
        numbers = [[as_number(text) or 0 for text in row] for row in self.outcomes(columns)]
        return numbers == sorted(numbers)

    def counts(self, columns: Columns) -> bool:
        """Whether these columns have 0, 1, 2 and so on, or 1, 2, 3."""
        return all(counts(sorted(set(self.texts[j]), key=lambda t: (len(t), t))) for j in columns)

    def is_tidy(self) -> bool:
        """Whether the actions are listed once each as a program would, and not by accident."""
        if not (self.lists_once(self.actions) and self.width in (3, 2 * len(self.actions))):
            return False
        return self.counts(self.actions) or any(
            self.outcomes(order) == list(product(*(dict.fromkeys(self.texts[j]) for j in order)))
            for order in (self.actions, self.actions[::-1])
        )

    def header_says_so(self) -> bool:
        """Whether the names are those of players' actions and payoffs, and not of Y's actions."""
        spelt_out = self.width - 1 in self.named_payoffs and len(self.titles[-1]) > 1
        return spelt_out + len(self.named_payoffs) + len(self.player_groups) > 1


def _evidence(tables: list[Table]) -> Evidence:
    found = unpacked(tables[0]) if len(tables) == 1 else None
    if found and found.evidence is not Evidence.NONE:
        return found.evidence
    listed = _OutcomeList(tables[0])
    if len(tables) > 1 or listed.width < 3 or len(listed.rows) < 2:
        return Evidence.NONE
    has_corner = listed.titles[:1] == [""]
    names_rows = listed.words[:1] == [0] and len(set(listed.texts[0])) == len(listed.rows)
    if names_rows and (has_corner or listed.words == [0]):
        has_hint = len(listed.named_payoffs) > 1 or any(map(names_outcomes, listed.titles[:1]))
        return Evidence.SOME if has_hint else Evidence.NONE
    if listed.words:
        return (
            Evidence.CLEAR
            if listed.words != [0] or listed.fraction_listed(listed.actions) > 0.5
            else Evidence.NONE
        )
    nearly_all = listed.fraction_listed(listed.actions) >= 0.75
    is_meant = (
        listed.header_says_so()
        and nearly_all
        and bool(listed.named_payoffs or _is_unlikely(listed))
    )
    if listed.has_header and (listed.is_tidy() or is_meant):
        return Evidence.CLEAR
    if 2 <= len(listed.named_payoffs) <= listed.width - 2 and max(map(len, listed.titles)) > 1:
        return Evidence.CLEAR
    by_names = len(listed.named_payoffs) + len(listed.player_groups) > 1
    by_numbers = (
        listed.is_tidy() or (nearly_all and _is_unlikely(listed)) or any(_candidate_keys(listed))
    )
    return Evidence.SOME if by_names or by_numbers else Evidence.NONE


def _is_unlikely(listed: _OutcomeList) -> bool:
    """Whether the action columns are too like a list of outcomes to be a matrix's by accident."""
    actions = listed.actions
    n_rows = len(listed.rows)
    if n_rows - len(set(listed.outcomes(actions))) > 1 or 2 ** len(actions) > n_rows + 1:
        return False
    if n_rows > 4:
        return True
    ascends = listed.ascends(actions) or (listed.width > 3 and listed.ascends(actions[::-1]))
    return ascends + listed.counts(actions) + (listed.width > 3) >= 2


def _candidate_keys(listed: _OutcomeList) -> Iterator[bool]:
    """For some sets of columns anywhere in the table, whether they list outcomes."""
    n_rows = len(listed.rows)
    if listed.width > 2 * math.log2(n_rows) + 1:  # too many players for so few outcomes
        return
    even = [j for j, texts in enumerate(listed.texts) if len(set(Counter(texts).values())) == 1]
    even = [j for j in even if 1 < len(set(listed.texts[j])) < n_rows][:12]
    for columns in (each for n in range(2, len(even) + 1) for each in combinations(even, n)):
        if math.prod(len(set(listed.texts[j])) for j in columns) == n_rows:
            no_accident = n_rows > 4 or listed.ascends(columns) or listed.ascends(columns[::-1])
            yield no_accident and listed.lists_once(columns)


def _parse(tables: list[Table], doubts: list[str]) -> Arrangement:
    table = only_table(tables)
    if found := unpacked(table):
        table = found.table
    listed = _OutcomeList(table)
    check_header(table)
    rows = listed.rows
    if listed.words == [0] and any(map(names_outcomes, listed.titles[:1])):
        raise rows[0][0].error("name every player's action with one mark between them, as in C/D")
    n = len(listed.actions)
    if n < 2 or len(listed.payoffs) not in (1, n):
        raise TableError(_unequal_columns_message(listed), rows[-1][0].line)
    actions, payoffs = _by_player(listed, doubts)
    names = [list(dict.fromkeys(listed.texts[j])) for j in actions]
    if empty := [row[j] for row in rows for j in actions if not row[j].text]:
        raise empty[0].error("give each row an action for each player")
    outcomes: dict[tuple[str, ...], Row] = {}
    for outcome, row in zip(listed.outcomes(actions), rows, strict=True):
        if outcomes.setdefault(outcome, row) is not row:
            raise row[0].error(f"the outcome {shown(outcome)} is listed twice; keep one")
    check_size(*map(len, names))
    for outcome in product(*names):
        if outcome not in outcomes:
            raise TableError(f"there is no row for the outcome {shown(outcome)}", rows[-1][0].line)
    doubts += table.doubts
    if 1 in map(len, names):
        doubts.append("this was read as a row for each outcome, so one player has only one action")
    cells = [[outcomes[outcome][j] for outcome in product(*names)] for j in payoffs]
    return Arrangement(cells, tuple(map(len, names)), [*names])


def _unequal_columns_message(listed: _OutcomeList) -> str:
    def spelt(columns: Columns) -> str:
        return shown([listed.titles[j] if listed.titles else j + 1 for j in columns])

    return (
        f"the columns {spelt(listed.actions)} look like actions and {spelt(listed.payoffs)} like "
        "payoffs; give one of each for every player, and remove any other column"
    )


def _by_player(listed: _OutcomeList, doubts: list[str]) -> tuple[list[int], list[int]]:
    """The columns of actions and of payoffs, in the order that their names give, if they do."""
    actions = listed.actions
    payoffs = listed.payoffs
    assumed = (
        f"columns {shown([j + 1 for j in payoffs])} were read as the players' payoffs, in turn"
    )
    if not listed.titles:
        if min(payoffs) < max(actions):
            doubts.append(assumed)
        return actions, payoffs
    order = players_order([listed.titles[j] for j in actions]) or range(len(actions))
    actions = [actions[i] for i in order]
    titles = [listed.titles[j] for j in payoffs]
    if len(payoffs) == 1:
        tag = player_tag(titles[0])
        if seat_named(titles[0]) == 1 or (tag and tag.stem):
            doubts.append(
                f"{shown(titles[0])} was read as X's payoff in a zero-sum game; name it "
                "payoff, or give a column for each player"
            )
        return actions, payoffs
    # As in "alice, bob, bob's payoff, alice's payoff".
    owners = own_words([listed.titles[j] for j in actions])
    matches = [[i for i, words in enumerate(own_words(titles)) if words & own] for own in owners]
    if sorted(matches) == [[i] for i in range(len(payoffs))]:
        return actions, [payoffs[i] for (i,) in matches]
    if ranked := players_order(titles):
        return actions, [payoffs[i] for i in ranked]
    unlike = len({names_a_payoff(title) for title in titles}) > 1 or any(matches)
    if unlike or min(payoffs) < max(actions) or actions != listed.actions:
        doubts.append(f"{assumed}; name them u1, u2 and so on to say so")
    return actions, payoffs


def could_be_a_matrix(tables: list[Table]) -> bool:
    """Whether only its numbers, and no word, made a table pass for a list of outcomes."""
    if unpacked(tables[0]):
        return False
    listed = _OutcomeList(tables[0])
    return not (
        listed.words or listed.named_payoffs or (len(listed.player_groups) > 1 and listed.is_tidy())
    )


OUTCOMES = Layout("a row for each outcome", _evidence, _parse)
