"""Printing with Rich. Text is always shown literally, never read as markup."""

from rich.console import Console

from mmenv._support.text import encodable, printable


def new_console(stderr: bool = False) -> Console:
    """A console for standard output, or standard error."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def fitted(text: object, console: Console) -> str:
    """`text` with what `console` cannot show, or must not obey, spelt out."""
    return encodable(printable(text), console.encoding)
