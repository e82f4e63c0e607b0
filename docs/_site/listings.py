"""The parts of the reference that are made from the code.

A page asks for one with a comment such as `<!-- list: module mmenv.agents -->`, which does not show
in the repository. It is replaced by Markdown before the page is parsed.
"""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from sphinx.application import Sphinx
from sphinx.ext.autodoc.mock import mock

import mmenv
from mmenv._model.catalogue.named import NAMED
from mmenv.agents import Agent
from mmenv.experiments import studies
from mmenv.experiments._cli import app as commands_app
from mmenv.experiments._names import BUILT_IN

EXAMPLES = Path(__file__).parents[2] / "examples"
Lines = Iterator[str]


def _rst(*lines: str) -> str:
    return "\n".join(["```{eval-rst}", *lines, "```", ""])


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _entry(path: str, value: Any) -> str:
    if not callable(value):  # autodoc would describe its type
        return f".. data:: {path.rpartition('.')[2]}\n   :value: {value!r}"
    if not inspect.isclass(value):
        return f".. autofunction:: {path}"
    if issubclass(value, BaseException):
        return f".. autoexception:: {path}"
    bases = value.__mro__[1:]
    # A member of a private base class has no entry of its own, and so it is listed here.
    elsewhere = [base.__name__ for base in bases if not re.match(r"mmenv.*\._", base.__module__)]
    options = [":members:", f":inherited-members: {', '.join(elsewhere)}"]
    if Agent in bases:
        options.append(f":exclude-members: {', '.join([*vars(Agent), *_foreign_settings(value)])}")
    if "__getitem__" in vars(value):
        options.append(":special-members: __getitem__")
    return "\n   ".join([f".. autoclass:: {path}", *options])


def _foreign_settings(agent: type) -> list[str]:
    """The attributes that `agent` inherits for arguments that only its relatives take."""
    inherited = {name for base in agent.__mro__[1:] for name in inspect.get_annotations(base)}
    inherited |= {name for name, value in inspect.getmembers(agent) if isinstance(value, float)}
    return sorted(inherited - inspect.signature(agent).parameters.keys())


def module(name: str) -> Lines:
    """A summary of a module's public names, and an entry for each."""
    imported = importlib.import_module(name)
    values = {each: getattr(imported, each) for each in sorted(imported.__all__, key=str.lower)}
    values = {each: value for each, value in values.items() if not inspect.ismodule(value)}
    summary = (f"      {each}" for each, value in values.items() if callable(value))
    # A module's anchor goes to what follows it, and a summary by itself would drop that.
    table = ".. container::", "", "   .. autosummary::", "      :signatures: none", "", *summary
    yield _rst(f".. module:: {name}", "", *table)
    yield from (_rst(_entry(f"{name}.{each}", value)) for each, value in values.items())


def aliases(name: str) -> Lines:
    """The entries of `mmenv.typing`, whose docstring defines each name."""
    text = inspect.getdoc(importlib.import_module(name)) or ""
    entries = re.sub(r"^(\w+)$", r".. type:: \1\n", text, flags=re.MULTILINE)
    yield _rst(f".. module:: {name}", "", entries)


def each_study() -> Lines:
    """Each study's module and its `run`."""
    for name in studies.NAMES:
        path = f"{studies.__name__}.{name}"
        yield f"### {name}\n"
        yield _rst(f".. automodule:: {path}", "", ".. autofunction:: run")


def agents() -> Lines:
    """The short names of the agents."""
    rows = []
    for name, (kind, implied, about) in BUILT_IN.items():
        arguments = ", ".join(f"{key}={value!r}" for key, value in implied.items())
        agent = getattr(mmenv.agents, kind)
        argument = inspect.signature(agent).parameters.get("information")
        information = implied.get(
            "information", argument.default if argument else agent.information
        )
        rows.append([f"`{name}`", f"`{kind}({arguments})`", information, about])
    yield _table(["Name", "In Python", "Learns from", "What it is"], rows)


def games() -> Lines:
    """The named games, with their own arguments."""
    for name, make in NAMED.items():
        own = inspect.signature(make).parameters.values()
        arguments = ", ".join(f"`{each.name}={each.default!r}`" for each in own)
        yield f"### {name}\n"
        yield f"{(inspect.getdoc(make) or '').rstrip('.')}.\n"
        yield f"Arguments: {arguments}.\n" if arguments else ""


def commands() -> Lines:
    """What `-h` prints for each command."""
    for name, command in typer.main.get_command(commands_app).commands.items():
        yield f"## mmenv {name}\n\n{_with_flags_as_code(command.help)}\n"
        rows = [[_spelling(each), _help(each)] for each in command.params]
        yield _table(["Argument", "Meaning"], rows)
        heading, *columns = _with_flags_as_code(command.epilog).split("\n\n")
        yield "\n".join(
            [heading, "", *(re.sub("(.*?):", r"- **\1**:", c, count=1) for c in columns), ""]
        )


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.name.upper()}{'...' * (parameter.nargs < 0)}`"
    return ", ".join(f"`{flag}`" for flag in (*parameter.opts, *parameter.secondary_opts))


def _help(parameter: Any) -> str:
    default = parameter.show_default
    if default is True:
        is_absent = parameter.default is None or parameter.default is False
        default = not is_absent and f"`{parameter.default}`"
    text = _with_flags_as_code(parameter.help)
    return f"{text} Default: {default}." if default else text


def _with_flags_as_code(text: str | None) -> str:
    return re.sub(r"(?<!\S)--[\w-]+", r"`\g<0>`", text or "")


def examples() -> Lines:
    """The scripts and specs in `examples/`."""
    for path in sorted([*EXAMPLES.glob("*.toml"), *EXAMPLES.glob("*.py")]):
        yield f"## {path.name}\n\n{{download}}`Download <../examples/{path.name}>`\n"
        language = "python" if path.suffix == ".py" else "toml"
        yield f"```{{literalinclude}} ../examples/{path.name}\n:language: {language}\n```\n"


_LISTS = {
    each.__name__: each for each in (module, aliases, each_study, agents, games, commands, examples)
}


def _expand(app: Sphinx, page: str, source: list[str]) -> None:
    def listing(comment: re.Match[str]) -> str:
        name, *arguments = comment[1].split()
        with mock(app.config.autodoc_mock_imports):
            return "\n".join(_LISTS[name](*arguments))

    source[0] = re.sub(r"^<!-- list: (.+) -->$", listing, source[0], flags=re.MULTILINE)
    source[0] = re.sub(r"^> On the site.*\n", "", source[0], flags=re.MULTILINE)


def setup(app: Sphinx) -> None:
    """Expand the comments as each page is read."""
    app.connect("source-read", _expand, priority=400)
