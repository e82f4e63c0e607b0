"""Makes reStructuredText of our docstrings, which are written to be read with `help()`."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.util.inspect import TypeAliasForwardRef

_ATTRIBUTE = ".. attribute:: "
_TO_LATEX = {
    r"(?<=\w) (?=[\w∇])": r"\\,",
    r"[A-Za-z_]{2,}": r"\\mathrm{\g<0>}",
    "_": r"\\_",
    r"∇(\w)": r"\\nabla_\1",
    r"[*·]": r"\\cdot",
    "←": r"\\leftarrow",
    "±": r"\\,\\pm\\,",
    "²": "^2",
}


def _with_formulas(block: re.Match[str]) -> str:
    formulas = (_typeset(line.strip()) for line in block[2].splitlines())
    return block[1] + "".join(f".. container:: formula\n\n   {each}\n\n" for each in formulas)


def _typeset(formula: str) -> str:
    """`formula` as mathematics. Browsers break no line inside that, so each term stands alone."""
    for plain, latex in _TO_LATEX.items():
        formula = re.sub(plain, latex, formula)
    terms = re.sub(r" ([-+]|\\leftarrow) ", r" \1 {}\n", formula).splitlines()
    return r"\ ".join(f":math:`{term}`" for term in terms)


def _before_napoleon(app: Sphinx, what: str, name: str, _: Any, __: Any, lines: list[str]) -> None:
    text = "\n".join(lines) + "\n"
    # An indented block after an empty line has a formula on each line.
    text = re.sub(r"^(\S.*\n\n)((?:    \S.*\n)+)", _with_formulas, text, flags=re.M)
    text = re.sub(r"`docs/([\w-]+)\.md`", r":doc:`/\1`", text)
    text = re.sub(r"`help\(mmenv\.typing\)`", ":doc:`/api/typing`", text)
    text = re.sub(r"(`[\w.]+`)(?=\w)", r"\1\\ ", text)  # a plural, as in `Visit`s
    text = text.replace("|", r"\|")  # an absolute value is no substitution
    lines[:] = text.split("\n")


def _after_napoleon(app: Sphinx, what: str, name: str, _: Any, __: Any, lines: list[str]) -> None:
    """Give each of the attributes that share a description its own entry."""
    below = "\n" + " " * len(_ATTRIBUTE)
    split = (line.replace(", ", below) if line.startswith(_ATTRIBUTE) else line for line in lines)
    lines[:] = "\n".join(split).split("\n")


class _Verbatim(str):
    def __repr__(self) -> str:
        return str(self)


def _as_written(annotation: Any) -> Any:
    text = getattr(annotation, "__forward_arg__", annotation)
    return _Verbatim(text) if isinstance(text, str) else annotation


def _named(default: Any) -> Any:
    return _Verbatim(default.__name__) if inspect.isfunction(default) else default


def _signature(app: Sphinx, what: str, name: str, call: Any, *_: Any) -> tuple[str, str] | None:
    """The signature with aliases such as `Strategy`, which autodoc would spell out at length."""
    if what not in ("function", "class", "method"):
        return None
    signature = inspect.signature(call.__init__ if _has_constructor(call) else call)
    parameters = [
        each.replace(annotation=_as_written(each.annotation), default=_named(each.default))
        for each in signature.parameters.values()
        if each.name not in ("self", "cls")
    ]
    result = signature.return_annotation
    shown = result if what != "class" and isinstance(result, str) else ""
    return str(inspect.Signature(parameters)), shown


def _has_constructor(call: Any) -> bool:
    return inspect.isclass(call) and inspect.isfunction(call.__init__)


def _is_bare_field(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Skip the fields of a named tuple, which its own docstring explains."""
    return str(getattr(member, "__doc__", "")).startswith("Alias for field") or None


def setup(app: Sphinx) -> None:
    """Work on each docstring before and after Napoleon, whose priority is 500."""
    app.connect("autodoc-process-docstring", _before_napoleon, priority=400)
    app.connect("autodoc-process-docstring", _after_napoleon, priority=600)
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-skip-member", _is_bare_field)
    # Inside another type, as in `tuple[Array, ...]`, Sphinx shows an alias by its repr.
    TypeAliasForwardRef.__repr__ = lambda alias: alias.name
