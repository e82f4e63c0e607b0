"""What the commands print. Text is always shown literally, never read as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rich import box, progress
from rich.console import Console
from rich.table import Table

from mmenv._support.files import new_folder
from mmenv._support.text import printable


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def _fit(text: object, console: Console) -> str:
    return printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding)


def say(text: object) -> None:
    """Print one line."""
    console = _console()
    console.print(_fit(text, console), soft_wrap=True)


def complain(kind: str, text: object) -> None:
    """Print an error, a warning or a note."""
    console = _console(stderr=True)
    console.print(f"{kind}: {_fit(text, console)}", soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table."""
    console, result = _console(), Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title in header:
        result.add_column(_fit(title, console), overflow="fold")
    for row in rows:
        result.add_row(*(_fit(cell, console) for cell in row))
    console.print(result)


@contextmanager
def bar(title: str) -> Iterator[Callable[[float], None]]:
    """A progress bar, and the function that sets it. A log file gets a line every 10 seconds."""
    console = _console(stderr=True)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    label = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(
        progress.SpinnerColumn("line"),
        label,
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as display:
        task = display.add_task(_fit(title, console), total=1)
        due = display.get_time() + 10

        def update(share: float) -> None:
            nonlocal due
            display.update(task, completed=share)
            if not console.is_terminal and display.get_time() >= due:
                due = display.get_time() + 10
                console.print(f"{_fit(title, console)}: {share:.0%}")

        yield update


@contextmanager
def results_folder(out: Path, name: str) -> Iterator[Path]:
    """A new folder in `out`, made before the work so that a bad path costs none of it."""
    folder = new_folder(out / name)
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if it is empty


def wrote(folder: Path) -> None:
    """Say which files are in `folder`."""
    say(f"Wrote {', '.join(sorted(path.name for path in folder.iterdir()))} to {folder}")
