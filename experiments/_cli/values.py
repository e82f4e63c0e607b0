"""The values of flags. Wherever a number goes, so do 1e6 and 1/3."""

import json
import re
from typing import Any

from typer import BadParameter

from mmenv._formats import text
from mmenv._support.errors import InputError


def numbers(flag: str, given: str) -> Any:
    """A number, numbers with commas between, or nested lists of them in brackets."""
    try:
        as_json = re.sub(r"[^][,\s]+", lambda word: json.dumps(_number(word[0])), given)
        values = json.loads(f"[{as_json}]")
        return values if len(values) > 1 else values[0]
    except (ValueError, IndexError, RecursionError):
        raise InputError(f"{flag} is {given!r}; give a number, or several with commas") from None


def real(given: Any) -> float:
    """The parser of a flag that takes any number."""
    try:
        return float(_number(str(given)))
    except (ValueError, OverflowError):
        raise BadParameter(f"{given!r} is not a number such as 0.5, 1e-3 or 1/3") from None


def whole(given: Any) -> int:
    """The parser of a flag that takes a whole number."""
    if not real(given).is_integer():
        raise BadParameter(f"{given!r} is not a whole number")
    return int(_number(str(given)))


def _number(word: str) -> float:
    """A number as a file may spell it, or with Python's underscores. An integer stays exact."""
    word = re.sub(r"(?<=\d)_(?=\d)", "", word).replace("−", "-")
    return int(word) if re.fullmatch(r"[+-]?\d+", word) else text.number(word, "a value")
