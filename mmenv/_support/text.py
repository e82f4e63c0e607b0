"""Users' text, made fit for where it is written."""

import re
from collections import Counter
from collections.abc import Sequence


def printable(text: object) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def encodable(text: str, encoding: str) -> str:
    """`text` with what `encoding` lacks spelt out, as a file on Windows lacks Greek letters."""
    return text.encode(encoding, "backslashreplace").decode(encoding)


def storable(text: str) -> str:
    """`text` with what HDF5 cannot hold spelt out: a NUL, and bytes that were never decoded."""
    return encodable(text.replace("\0", r"\x00"), "utf-8")


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table as lines of plain text."""
    lines = [list(map(printable, line)) for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def for_figure(text: object) -> str:
    """`text` as Matplotlib must get it to show it literally, legends included."""
    escaped = printable(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def for_latex(text: object) -> str:
    """`text` as LaTeX must get it to show it literally, also at the start of a table's row."""
    words = {"\\": "backslash", "^": "asciicircum", "~": "asciitilde"}
    words |= {"<": "less", ">": "greater", "|": "bar"}
    escapes = {letter: rf"\text{word}{{}}" for letter, word in words.items()}
    escapes |= {letter: "\\" + letter for letter in "#$%&_{}"} | {"[": "{[}", "*": "{*}"}
    return printable(text).translate(str.maketrans(escapes))


def file_stem(text: str) -> str:
    """A short file name from `text`, safe on every system."""
    return re.sub(r"[\W_]+", "-", text.lower()).strip("-")[:40] or "unnamed"


def for_csv(text: object) -> str:
    """`text` with an apostrophe in front if a spreadsheet would run it as a formula."""
    plain = printable(text)
    return "'" + plain if plain.lstrip().startswith(("=", "+", "-", "@")) else plain


def distinct(names: Sequence[str]) -> list[str]:
    """`names`, with its number added to each that is empty or repeated."""
    counts = Counter(names)
    result = []
    taken = {name for name in names if name and counts[name] == 1}
    for number, name in enumerate(names, 1):
        if not name or counts[name] > 1:
            name = f"{name} {number}".strip()
            while name in taken:
                name += "'"
        taken.add(name)
        result.append(name)
    return result
