"""Numba's pages of errors in short: the user's line, the cause, and what to write instead."""

import re
from collections.abc import Mapping
from typing import Any

from mmenv._jit.objects.attempt import PRIVATE, Attempt
from mmenv._support.modules import is_installed

_WITH_LOOPS = "Write it with a loop, or with simpler NumPy calls"
_AN_ARRAY = "Make it an array in setup(), "
_INSTEAD_OF = {
    "list": _AN_ARRAY + "with room for all its items and a count of those in use",
    "deque": _AN_ARRAY + "and write to it at the count of items modulo its length",
    "set": _AN_ARRAY + "with a boolean for each possible item",
    **dict.fromkeys(
        ("dict", "defaultdict", "Counter"), _AN_ARRAY + "with an axis for each part of the key"
    ),
    "function": "Make it a method, or choose between methods with if",
    "classmethod": "Make it a plain method or a staticmethod",
    "cached_property": "Make it a property, or set it in setup()",
    "int": "It has more than 64 bits, so make it a float",
}
"""For each type of attribute that compiled code cannot hold, the remedy."""

_KNOWN = (
    ("exception_match", "compiled code cannot tell exceptions apart", "Test with if instead"),
    ("a global random generator", "a global random generator would not repeat", "Use self.rng"),
    (
        "cannot tell what is set",
        "hasattr and getattr cannot tell what is set at run time",
        "Give the attribute a first value in setup(), such as None",
    ),
    (
        r"assignment_to_(\w+)\(\w+, (list|reflected|DictType|set)\W",
        r"self.\1 cannot hold a list, a dict or a set",
        "Assign it an array",
    ),
    (
        r"assignment_to_(\w+)\(\w+, (.+)\)\n",
        r"self.\1 is assigned \2, which is not the kind of value that it has",
        "Give it that kind in setup(), such as an array of floats with as many dimensions",
    ),
    (
        r"(?s)'NoneType' object has no attribute 'args'.*`[^`]*[-+*/]=",
        "an array of ints cannot take floats in place",
        "Make it an array of floats in setup(), as np.zeros(shape) is",
    ),
    (
        r"(?s)can only concatenate list.*`[^`]*[-+*/]=",
        "an array that may be None cannot be changed in place",
        "Make it an array in setup(), or write x = x + y",
    ),
    (
        r"Cannot bind .*\*, |(?s:tuple index out of range.*`[^`]*\([^`]*\w=)",  # the latter in 0.66
        "compiled code has no keyword-only arguments",
        "Remove the * from the def",
    ),
    (
        r"Cannot unify (?:array\(.*?\) and \w+ for|\w+ and array\()",
        "a value is an array in one branch and a number in another",
        "Make both arrays, as with np.full(n, number)",
    ),
    (
        r"(?:Cannot unify|Can't unify return type from the following types:) (.*?)(?: for '|\n)",
        r"a value has several types: \1",
        "Give it one in every branch, or use a variable for each",
    ),
    (
        "yield in a closure",
        "compiled code has no generator expressions",
        "Put square brackets around it",
    ),
    (
        "Cannot capture",
        "a lambda cannot use the variables around it",
        "Use np.argmax or np.argsort of an array, or a loop",
    ),
    (
        "Unsupported context manager",
        "compiled code has no with statement",
        "Leave it out: compiled code does not warn of inf or NaN",
    ),
    (
        "LOAD_SUPER_ATTR",
        "Numba has no super() in this version of Python",
        "Name the class, as in Base.learn(self, ...)",
    ),
    (r"reshape\(\) supports", "only a contiguous array can be reshaped", "Put .copy() before it"),
    (
        r"(?:[gs]etitem\(readonly|Cannot modify readonly)",
        "a global or read-only array cannot be changed",
        "Keep a copy of it in an attribute",
    ),
    (
        r">>>\s[gs]etitem\(array\([^)]*\), (?:(?:\w*Tuple|array)\([^)]*)?float",
        "an index is a float",
        "Convert it with int() or .astype(int)",
    ),
    (
        r"(?:global name|to variable) '(\w+)'(?: in globals|.* <class '(?:list|dict|set)'>)",
        r"\1 is a global list, dict or set",
        "Make it a tuple or an array",
    ),
    (
        r"Unknown attribute '(\w+)' of type _Game",
        r"compiled code has only the game's numbers, and not its \1",
        "Use that in setup(), and keep the result in an attribute",
    ),
    (r"Untyped global name '(\w+)'", r"compiled code has no \1", _WITH_LOOPS),
    (r"unsupported NumPy function '([\w.]+)'", r"compiled code has no \1", _WITH_LOOPS),
    (r">>>\s(?:NumPyRandomGeneratorType)?_?(.+)", r"compiled code has no \1", _WITH_LOOPS),
    (r"Unknown attribute '(\w+)' of type (.+)", r"compiled code has no .\1 of \2", _WITH_LOOPS),
)
"""A pattern in Numba's message and the user's line, the cause in plain words, and the remedy."""


def line_at(place: Any) -> str:
    """The file, number and text of a line."""
    text = "".join(place.get_lines()[place.line - 1 : place.line]).strip()
    return f'"{place.filename}", line {place.line}' + (f", `{text}`" if text else "")


def explained(name: str, attempt: Attempt, refused: Mapping[str, str]) -> str:
    """Why the class `name` failed. `refused` has the types of attributes that cannot be held."""
    failures = attempt.failures
    modules = [failure.function.__module__ or "" for failure in failures]
    ours = [module.startswith("mmenv.") for module in modules]
    users = (i for i, module in enumerate(modules) if not (ours[i] or is_installed(module)))
    first = next(users, ours.index(False) if False in ours else 0)
    place = line_at(failures[first].place)
    if call := attempt.calls_of_mmenv.get(failures[first].function):
        place = line_at(call[1])
        cause = f"{call[0]} is mmenv's own, and compiled code cannot call those"
        remedy = (
            "Call it in setup(). For exact advantages in every step subclass "
            "mmenv.agents.GradientAgent, whose update is given them"
        )
    elif first and not ours[first - 1]:  # the line calls a library that is not for compiling
        called = failures[first - 1].function
        cause = f"compiled code has no {modules[first - 1]}.{called.__name__}"
        remedy = _WITH_LOOPS
    else:
        errors = "\n".join(str(failure.error) for failure in failures[: first + 1][::-1])
        cause, remedy = _cause(name, f"{_plain(errors)}\n{place}", refused)
    return f"{name} cannot be compiled: {place}: {cause[:160]}. {remedy}; or remove @compiled"


def _cause(name: str, message: str, refused: Mapping[str, str]) -> tuple[str, str]:
    if unknown := re.search(rf"Unknown attribute '(\w+)' of type \S*{name}_\d", message):
        attribute = unknown[1]
        if kind := refused.get(attribute):
            remedy = _INSTEAD_OF.get(kind, "Keep its numbers and arrays as attributes of their own")
            return f"self.{attribute} is a {kind}", remedy
        return f"self.{attribute} is not set", "Give it a value in setup()"
    for pattern, cause, remedy in _KNOWN:
        if found := re.search(pattern, message):
            return found.expand(cause), remedy
    lines = (line.strip() for line in message.splitlines()[:-1])
    telling = (
        line for line in lines if line and not line.startswith(("Failed in", "- Resolution"))
    )
    cause = next(telling, "Numba gives no cause").split(". Raised from")[0].rstrip(".")
    return cause, "Compiled methods may use numbers, tuples, NumPy arrays, loops and self.rng"


def _plain(message: str) -> str:
    """`message` without colours, our names for members, and the details of Numba's types."""
    message = re.sub(r"\x1b\[\d+m|inherited\d+\$", "", message.replace(PRIVATE, ""))
    message = re.sub(r"Literal\[\w+\]\((.*?)\)", r"\1", message.replace("<iv=None>", ""))
    message = re.sub(r"Function\(<(?:built-in )?\w+ '?([\w.]+).*?>\)", r"\1", message)
    return re.sub(r", [CFA]\)", ")", message)
