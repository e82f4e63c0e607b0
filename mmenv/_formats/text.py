"""Text and numbers as people save them."""

import codecs
import re
import unicodedata
import warnings
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any

from mmenv._support import checks
from mmenv._support.checks import LARGEST, shown
from mmenv._support.errors import InputError
from mmenv._support.limits import MOST_PLAYERS

MOST_BYTES = 2**20
MOST_BYTES_OF_DOCUMENTS = 16 * 2**20
"""The limit of a game in JSON or TOML, which may list the transitions of many states."""
MOST_ACTIONS = 256
CURRENCIES = "$€£¥₹₩₽₺₪¢"
MINUS_SIGNS = "−–‒‐‑﹣－"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"([+-]?) ?({_DECIMAL})(?: ?/ ?([+-]?{_DECIMAL}))?", re.ASCII)
_SYMBOLS = str.maketrans(
    MINUS_SIGNS + "⁄∕", "-" * len(MINUS_SIGNS) + "//", "\u200b\u200e\u200f\ufeff"
)


def read_text(path: Path, encoding: str | None = None, most_bytes: int = MOST_BYTES) -> str:
    """The text in a file, with "\\n" for every line end.

    A byte-order mark decides the encoding, then `encoding`, then UTF-8. Other bytes are read as
    Windows-1252, with a warning.
    """
    check_file(path, most_bytes)
    with path.open("rb") as file:
        data = file.read(most_bytes)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    name = marked or encoding or _unmarked_encoding(data)
    try:
        text = data.decode(name)
    except LookupError:
        raise InputError(f"encoding is {name!r}; give one such as 'utf-8' or 'cp1251'") from None
    except UnicodeError as error:
        raise InputError(f"the file is not {name} text ({error}); save it as UTF-8") from None
    text = re.sub(r"\r{1,2}\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
    if control := re.search(r"[\0-\x08\x0e-\x1f]", text):
        raise InputError(
            f"line {line_of(text, control.start())} has the control character {control[0]!r}; "
            "save the file as plain text"
        )
    if not text.strip():
        raise InputError("the file is empty")
    if name == "cp1252" and not encoding:
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252; if its names look wrong, save it "
            "as UTF-8 or give its encoding",
            stacklevel=4,
        )
    return unicodedata.normalize("NFC", text)


def check_file(path: Path, most_bytes: int = MOST_BYTES) -> None:
    """Refuse a path that is not a file of a size that a game or a spec could have."""
    if not path.is_file():
        raise InputError("there is no such file; check the path")
    if path.stat().st_size > most_bytes:
        raise InputError(f"the file is larger than {most_bytes // 2**20} MiB, which is the limit")


def _unmarked_encoding(data: bytes) -> str:
    even = data[0::2].count(0)
    odd = data[1::2].count(0)
    if max(even, odd) > len(data) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeError:
        return "cp1252"
    return "utf-8"


def check_size(*shape: int) -> None:
    """Refuse a table with no cells, or with too many to be a repeated game."""
    if not 1 <= min(shape) <= max(shape) <= MOST_ACTIONS:
        found = f"the players have {checks.shown(shape)} actions"
        if len(shape) == 2:
            found = "the table has {:,} rows and {:,} columns".format(*shape)
        raise InputError(f"{found}; give from 1 to {MOST_ACTIONS} of each")
    if len(shape) > MOST_PLAYERS:
        raise InputError(f"the game has {len(shape):,} players; give at most {MOST_PLAYERS}")


def line_of(text: str, position: int) -> int:
    """The number of the line that `position` is in."""
    return text.count("\n", 0, position) + 1


def plain(text: str) -> str:
    """`text` with ordinary minus signs, slashes, digits and spaces, and no space at its ends."""
    if text.isascii():
        return " ".join(text.split())
    text = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞²³¹⁰-⁹])", "?", text)  # 1½ is not 11/2, nor is 2² 22
    return " ".join(unicodedata.normalize("NFKC", text).translate(_SYMBOLS).split())


@lru_cache(maxsize=4096)
def as_number(text: str) -> float | None:
    """The decimal or fraction that `text` spells, or None."""
    match = _NUMBER.fullmatch(plain(text)) if len(text) <= 200 else None
    if not match:
        return None
    value: Any = float(match[1] + match[2])
    if match[3]:
        if not Decimal(match[3]):
            return None
        value = Fraction(Decimal(match[1] + match[2])) / Fraction(Decimal(match[3]))
    return float(value) if abs(value) <= LARGEST else None


def number(value: object, place: str) -> float:
    """The number that `value` is or spells. `place` says where it stands."""
    readable = type(value) in (str, float) or (type(value) is int and abs(value) <= LARGEST)
    result = as_number(str(value)) if readable else None
    if result is None:
        raise InputError(
            f"{place} is {shown(value)}; give a finite number, such as -1, 0.25 or 1/3"
        )
    return result
