"""Users' names in figures: short enough to fit, and in a font that has their letters."""

import importlib.util
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

from mmenv._support.text import distinct, for_figure, printable


def fitted(text: object, width: int, lines: int = 1) -> str:
    """`text` for a figure, on at most so many `lines`. What is too much is cut from its middle."""
    return "\n".join(map(for_figure, _lines(text, width, lines)))


def abbreviated(names: Iterable[object], width: int) -> list[str]:
    """Each of `names` cut to `width`, and numbered where that makes two alike."""
    return distinct([_lines(name, width, 1)[0] for name in names])


def _lines(text: object, width: int, lines: int) -> list[str]:
    plain = "".join(map(_drawable, printable(text)))
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in plain)
    width = max(width * len(plain) // max(len(plain) + wide, 1), 3)
    if len(plain) <= width:
        return [plain]
    parts = textwrap.wrap(plain, width, break_on_hyphens=False) if lines > 1 else [plain]
    last = " ".join(parts[lines - 1 :])
    if len(last) > width:
        last = last[: width // 2] + "…" + last[len(last) - (width - 1) // 2 :]
    return [*parts[: lines - 1], *filter(None, [last])]


def find_fonts(artist: Artist) -> None:
    """Give each text in `artist` the further fonts that it needs."""
    for text in artist.findobj(Text):
        if families := [_family_with(c) for c in text.get_text() if not _is_usual(c)]:
            text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), *filter(None, families)])])


def _drawable(letter: str) -> str:
    if _is_usual(letter) or _family_with(letter):
        return letter
    warnings.warn(
        "no font here has some letters of a name, so the figure shows their numbers; install a "
        "font for that script, such as Noto's, or use `mmenv view`",
        stacklevel=1,
    )
    return f"<{ord(letter):04X}>"


def _is_usual(letter: str) -> bool:
    if letter.isascii():
        return True
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return bool(font.get_char_index(ord(letter)))


@cache
def _family_with(letter: str) -> str | None:
    for path in _font_files():
        with suppress(RuntimeError, OSError, ValueError):  # a font that Matplotlib cannot read
            font = font_manager.get_font(path)
            if (
                font.get_char_index(ord(letter))
                and font.scalable
                and "Last" not in font.family_name
            ):
                _register(path)
                return font.family_name
    return None


@cache
def _register(path: str) -> None:
    font_manager.fontManager.addfont(path)


@cache
def _font_files() -> list[str]:
    """A Japanese font that comes with mmenv's requirements, and then the system's plain ones."""
    package = importlib.util.find_spec("matplotlib_fontja")  # importing it would restyle all plots
    ours = Path(package.origin).parent.rglob("*.ttf") if package and package.origin else ()
    system = sorted(font_manager.findSystemFonts(), key=lambda path: ("Regular" not in path, path))
    return [*map(str, ours), *system]
