"""Gambit's .nfg format, with a list of payoffs or with a list of outcomes.

Either list goes through the cells with the first player's action changing fastest.
"""

import math
import re
from typing import Any

import numpy as np

from mmenv._formats.text import as_number, check_size, line_of
from mmenv._support.checks import shown
from mmenv._support.errors import InputError
from mmenv._support.text import distinct

_TOKEN = re.compile(r'"(?:\\.|[^"\\])*+"?|[{}]|[^\s{}",]+', re.DOTALL)
_WHOLE = re.compile(r"[0-9]{1,9}")


def read_nfg(text: str) -> dict[str, Any]:
    """The arguments of `Game`."""
    tokens = _Tokens(text)
    tokens.expect("NFG")
    tokens.expect("1")
    tokens.expect("R", "D")
    title = tokens.string()
    players = tokens.strings()
    if (n := len(players)) < 2:
        raise tokens.error(f"the game has {n} players; mmenv needs two or more", back=1)

    tokens.expect("{")
    names = [tokens.strings() for _ in players] if tokens.peek() == "{" else None
    shape = list(map(len, names)) if names else [tokens.whole() for _ in players]
    tokens.expect("}")
    check_size(*shape)
    if tokens.peek().startswith('"'):
        tokens.string()  # a comment

    if tokens.peek() == "{":
        outcomes = _outcomes(tokens, n)
        cells = [outcomes[tokens.whole(len(outcomes) - 1)] for _ in range(math.prod(shape))]
    else:
        cells = [[tokens.number() for _ in players] for _ in range(math.prod(shape))]
    if tokens.peek():
        size = "×".join(map(str, shape))
        raise tokens.error(f"{shown(tokens.peek())} comes after all {size} cells; remove it")
    actions = names and [distinct(player) for player in names]  # Gambit allows repeats
    game: dict[str, Any] = {"payoffs": np.reshape(cells, (*shape[::-1], n)).T, "actions": actions}
    if title.strip():
        game["name"] = title
    return game


def _outcomes(tokens: "_Tokens", n_players: int) -> list[list[float]]:
    outcomes = [[0.0] * n_players]  # outcome 0 is "none"
    tokens.expect("{")
    while tokens.peek() == "{":
        tokens.expect("{")
        tokens.string()
        outcomes.append([tokens.number() for _ in range(n_players)])
        tokens.expect("}")
    tokens.expect("}")
    return outcomes


class _Tokens:
    def __init__(self, text: str) -> None:
        self._text = text
        self._matches = _TOKEN.finditer(text)
        self._before = self._next = next(self._matches, None)

    def peek(self) -> str:
        return self._next[0] if self._next else ""

    def error(self, message: str, back: int = 0) -> InputError:
        token = self._before if back or not self._next else self._next
        return InputError(f"line {line_of(self._text, token.start() if token else 0)}: {message}")

    def expect(self, *options: str) -> None:
        self._take(self.peek() in options, " or ".join(map(repr, options)))

    def string(self) -> str:
        whole = re.fullmatch(r'"(?:\\.|[^"\\])*+"', self.peek(), re.DOTALL)
        return re.sub(r'\\(["\\])', r"\1", self._take(whole, "a name in double quotes")[1:-1])

    def strings(self) -> list[str]:
        self.expect("{")
        result = []
        while self.peek() != "}":
            result.append(self.string())
        self.expect("}")
        return result

    def number(self) -> float:
        value = as_number(self.peek())
        self._take(value is not None, "a finite payoff")
        return value or 0.0

    def whole(self, most: int | None = None) -> int:
        fits = _WHOLE.fullmatch(self.peek()) and (most is None or int(self.peek()) <= most)
        wanted = "a number of actions" if most is None else f"an outcome from 0 to {most}"
        return int(self._take(fits, wanted))

    def _take(self, acceptable: object, wanted: str) -> str:
        token = self.peek()
        if not acceptable:
            found = shown(token) if token else "the end of the file"
            raise self.error(f"expected {wanted}, and found {found}")
        self._before = self._next
        self._next = next(self._matches, None)
        return token
