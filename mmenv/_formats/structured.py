"""JSON and TOML documents."""

import json
import re
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any

from mmenv._formats.text import MINUS_SIGNS, line_of, number
from mmenv._support import checks
from mmenv._support.errors import InputError

# A string, a comment, or what a word processor and a mathematician would leave outside them.
_TOKEN = re.compile(
    r'"""(?:\\.?|[^\\])*?(?:"""|\Z)|\'\'\'.*?(?:\'\'\'|\Z)|"(?:\\.|[^"\\\n])*"?|\'[^\'\n]*\'?|#[^\n]*'
    rf"|(?P<fraction>(?<![\w./])[-+{MINUS_SIGNS}]?\d+ ?/ ?\d+(?![\w./]))"
    rf"|(?P<minus>[{MINUS_SIGNS}])|(?P<space>[\u00a0\u202f])",
    re.DOTALL,
)
_DEEP_KEY = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){8}")


def parse(text: str, kind: str) -> Any:
    """The "JSON" or "TOML" document in `text`. A bare fraction such as 1/3 becomes a string."""
    # The parser's time and memory grow with the square of a dotted key's length.
    if deep := _DEEP_KEY.search(
        bare := _TOKEN.sub(lambda token: "s" + "\n" * token[0].count("\n"), text)
    ):
        raise InputError(f"line {line_of(bare, deep.start())} has a key with too many dots")
    text = _TOKEN.sub(_repaired, text)
    try:
        return (
            json.loads(text, object_pairs_hook=_no_repeats)
            if kind == "JSON"
            else tomllib.loads(text)
        )
    except RecursionError:
        raise InputError(f"the {kind} is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"this is not valid {kind}: {error}") from None


def known_keys(document: Any, keys: Iterable[str]) -> dict[str, Any]:
    """`document` under the spelling of `keys`, whatever its case. Other keys are errors."""
    if not isinstance(document, dict):
        raise InputError(f"the document is {checks.shown(document)}; give keys with values")
    keys = list(keys)
    result = {}
    for key, value in document.items():
        spelt = next((k for k in keys if k.lower() == str(key).strip().lower()), key)
        if checks.choice("a key", spelt, keys) in result:
            raise InputError(f"the key {spelt!r} is given twice; keep one")
        result[spelt] = value
    return result


def shape_of(nested: Any) -> list[int]:
    """The length of the list `nested`, of its first item, of that one's first item, and so on."""
    shape = []
    while isinstance(nested, list) and nested:
        shape.append(len(nested))
        nested = nested[0]
    return shape


def numbers_in(nested: Any, shape: Sequence[int], place: str) -> Any:
    """The numbers in lists that must have this `shape`. `place` says where they stand."""
    if not shape:
        return number(nested, place)
    if not isinstance(nested, list) or len(nested) != shape[0]:
        raise InputError(f"{place} is {checks.shown(nested)}; give a list of {shape[0]}")
    return [numbers_in(item, shape[1:], f"{place}[{i}]") for i, item in enumerate(nested)]


def truth(value: Any) -> Any:
    """`value`, or True or False if it spells one of those, as a word in quotes does."""
    words = {"true": True, "yes": True, "false": False, "no": False}
    return words.get(value.strip().lower(), value) if isinstance(value, str) else value


def _repaired(token: re.Match[str]) -> str:
    replacements = {"fraction": f'"{token[0]}"', "minus": "-", "space": " "}
    return replacements.get(token.lastgroup or "", token[0])


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the key {key!r} is given twice")
        result[key] = value
    return result
