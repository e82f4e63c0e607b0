"""Tables for notebooks. All text is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 32
MOST_COLUMNS = 16
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'
"""The classes keep MathJax from reading dollar signs in users' names as mathematics."""


def table(caption: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table whose first column names its rows."""

    def line(cells: Sequence[object], first: str, rest: str) -> str:
        tags = zip([first] + [rest] * len(cells), map(_text, cells), strict=False)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for tag, text in tags) + "</tr>"

    body = "".join(line(row, "th", "td") for row in rows)
    return (
        f"{_OPENING}<p>{_text(caption)}</p>"
        f"<table><thead>{line(header, 'th', 'th')}</thead><tbody>{body}</tbody></table></div>"
    )


def paragraph(text: str) -> str:
    """A paragraph to go between tables."""
    return f"{_OPENING}<p>{_text(text)}</p></div>"


def first(most: int, n: int, things: str) -> str:
    """The end of a caption, if not all `things` are shown."""
    return f", for the first {most} of {n:,} {things}" if most < n else ""


def _text(value: object) -> str:
    return escape(f"{value + 0:.6g}" if isinstance(value, float) else str(value))
