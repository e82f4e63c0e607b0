"""What the words of a title or of a column's name say about players and payoffs."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mmenv._formats.text import plain

_SEAT = (
    r"(?i)\W*(?:payoffs? (?:of |for |to )?)?(?:player ?)?(?:{})(?: player)?(?:'s)?(?: payoffs?)?\W*"
)
_SEATS = [re.compile(_SEAT.format(words)) for words in ("u|x|a|rows?", "v|y|b|col|columns?")]
_ORDERS = (
    {"row": 0, "rows": 0, "col": 1, "cols": 1, "column": 1, "columns": 1},
    *({word: i for i, word in enumerate(words)} for words in ("xyz", "uvw", "abcd")),
    {"first": 0, "second": 1, "third": 2},
)
"""The words by which people tell players apart."""
_PAYOFF_WORD = re.compile(r"payoffs?|rewards?|utilit(?:y|ies)|profits?|scores?|pi|π")
_OUTCOME_WORD = re.compile(r"joint|(?:outcome|profile|pair|combination|result)s?")


class PlayerTag(NamedTuple):
    """A column's name, such as "profit2" or "C_row", split into its stem and its player."""

    stem: str
    """The name without the player: "profit" or "C"."""
    rank: int
    """What sorts the players: 2 for "profit2", and 0 for "C_row", as "row" comes before "col"."""
    order: int | None
    """The index in `_ORDERS` of the player's word, or None if the player is a number."""


def seat_named(title: str) -> int | None:
    """The player whom a title such as "U", "Player 2" or "Row payoffs" names."""
    title = plain(title).replace("_", " ")[:60]
    if numbered := re.search(r"(?i)(?:player ?|^\W*[pu])([12])\b", title):
        return int(numbered[1]) - 1
    return next((seat for seat, words in enumerate(_SEATS) if words.fullmatch(title)), None)


def words_in(name: str) -> list[str]:
    """The words and numbers in a name, however they are joined."""
    return re.findall(r"[^\W\d_]+|\d{1,9}", re.sub(r"(?<=[a-z])(?=[A-Z])|'s\b", " ", plain(name)))


def names_a_payoff(name: str) -> bool:
    """Whether a column's name is like "u", "u2" or "row profit"."""
    has_word = any(_PAYOFF_WORD.fullmatch(word.lower()) for word in words_in(name))
    return has_word or bool(re.fullmatch(r"(?i)v|u[ _]?(?:\d\d?|[xyzab]|row|col)?", plain(name)))


def names_outcomes(name: str) -> bool:
    """Whether a column's name is like "outcome", "joint action" or "strategy profile"."""
    return any(_OUTCOME_WORD.fullmatch(word.lower()) for word in words_in(name))


def player_tag(name: str) -> PlayerTag | None:
    """The player that a column's name ends with, or else begins with."""
    words = words_in(name)
    if not words:
        return None
    for place in (len(words) - 1, 0):
        word = words[place].lower()
        stem = " ".join(words[:place] + words[place + 1 :])
        if word.isdecimal() and stem:
            return PlayerTag(stem, int(word), None)
        for order, ranks in enumerate(_ORDERS):
            if word in ranks:
                return PlayerTag(stem, ranks[word], order)
    return None


def player_groups(names: Sequence[str]) -> list[list[int]]:
    """The indices of names that differ only in the player, such as u1 and u2, in player order."""
    found: dict[tuple[str, int | None], list[tuple[int, int]]] = {}
    for place, mark in enumerate(map(player_tag, names)):
        if mark:
            found.setdefault((mark.stem, mark.order), []).append((mark.rank, place))
    return [[place for _, place in sorted(each)] for each in found.values() if len(each) > 1]


def players_order(names: Sequence[str]) -> list[int] | None:
    """The indices that sort `names`, one for each player, by player. None if they do not tell."""
    distinctive = own_words(names)
    numbers = [[int(word) for word in words if word.isdecimal()] for words in distinctive]
    by_words = (
        [[order[w] for w in words if w in order] for words in distinctive] for order in _ORDERS
    )
    for ranks in (numbers, *by_words):
        if all(len(rank) == 1 for rank in ranks) and len({rank[0] for rank in ranks}) == len(names):
            return sorted(range(len(names)), key=ranks.__getitem__)
    return None


def names_both_players(corner: str) -> bool:
    """Whether a name is like "q1/q2" or "Row/Column"."""
    return corner.count("/") == 1 and players_order(corner.split("/")) is not None


def own_words(names: Sequence[str]) -> list[set[str]]:
    """For each name, the words that not all of them have."""
    words = [{word.lower() for word in words_in(name)} for name in names]
    return [each - set.intersection(*words) for each in words]
