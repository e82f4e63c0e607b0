"""The `mmenv` command. Each subcommand imports what it needs only when it runs."""

import os
import sys
import warnings
from functools import partial
from typing import Annotated

import typer

import mmenv
from mmenv._support.errors import InputError, NumericalError
from mmenv._support.extras import MissingExtra
from mmenv._support.interrupts import hearing_sigterm
from mmenv._support.notice import announcing
from mmenv.experiments._cli import (
    compare,
    compiling,
    evaluate,
    listing,
    plot,
    reproduce,
    run,
    show,
    sweep,
    tournament,
    view,
)
from mmenv.experiments._cli.console import complain
from mmenv.experiments._cli.options import Command

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_NOT_NAMED_AS_MODULES = {"listing": "list", "compiling": "compile"}  # those are Python's words
_WORK = run, compare, tournament, sweep, reproduce
for module in (*_WORK, listing, show, evaluate, plot, view, compiling):
    name = module.__name__.rpartition(".")[2]
    command = _NOT_NAMED_AS_MODULES.get(name, name)
    add = app.command(command, cls=Command, epilog=vars(module).get("COLUMNS"))
    add(getattr(module, name))


@app.callback(invoke_without_command=True)
def _top(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Learning in repeated games where players remember the last n rounds."""
    if version:
        print(mmenv.__version__)
        raise typer.Exit


def main() -> None:
    """Run the command line. Users' mistakes give a message and no traceback."""
    # Where pandas finds PyArrow, its own allocator would take 1 GiB of what `ulimit -v` allows.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with warnings.catch_warnings(), announcing(partial(complain, "note")), hearing_sigterm():
        warnings.showwarning = lambda message, *_, **__: complain("warning", message)
        try:
            app(prog_name="mmenv")
        except MemoryError:
            complain("error", "there is not enough memory; use a smaller memory, or fewer samples")
            sys.exit(1)
        except (InputError, MissingExtra, NumericalError, OSError) as error:
            file = getattr(error, "filename", None)
            complain(
                "error",
                f"{file}: {error.strerror}" if isinstance(error, OSError) and file else error,
            )
            sys.exit(2 if isinstance(error, InputError) else 1)
