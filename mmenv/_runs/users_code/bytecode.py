"""What a function does and what it reads from outside, as its bytecode tells.

Bytecode is there for a class that was typed at a prompt, and it is what really runs if the file was
edited after it was loaded. It has no comments, and line numbers and docstrings are left out here.
"""

import dis
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

_WITHOUT_EFFECT = "NOP", "EXTENDED_ARG", "NOT_TAKEN"
_LOADS_GLOBAL = "LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"
_LOADS_CELL = "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF"
_LOADS_ATTRIBUTE = "LOAD_ATTR", "LOAD_METHOD"
_LOADS_CONSTANT = "LOAD_CONST", "LOAD_SMALL_INT"
_NOTES_OF_A_CLASS = "__doc__", "__firstlineno__"


class Step(NamedTuple):
    """`.key` after a variable, or if it `is_item`, `[key]`."""

    key: str | int
    is_item: bool


class Read(NamedTuple):
    """A global or enclosing variable, with the steps that follow it, as in `settings.rate`."""

    name: str
    is_global: bool
    steps: tuple[Step, ...]


class Import(NamedTuple):
    """An import inside a function, with the `names` that it takes from the module, if any."""

    module: str
    names: tuple[str, ...]


def content_of(code: CodeType) -> tuple[Any, ...]:
    """All that decides what `code` does. Its constants may hold more code."""
    instructions = _instructions(code)
    offsets = [instruction.offset for instruction in instructions]

    def place(offset: int) -> int:
        return bisect_left(offsets, offset)

    def operand(instruction: dis.Instruction) -> Any:
        if instruction.opcode in dis.hasconst:
            return code.co_consts[instruction.arg or 0]
        if instruction.opcode in dis.hasjrel:
            return place(instruction.argval)
        return instruction.argrepr or instruction.arg

    handlers = vars(dis.Bytecode(code))["exception_entries"]
    return (
        (code.co_varnames, code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount),
        [each.opname for each in instructions],
        [operand(each) for each in instructions],
        [(place(each.start), place(each.end), place(each.target)) for each in handlers],
    )


def reads_of(code: CodeType) -> Iterator[Read]:
    """The variables outside itself that `code` may read."""
    for instructions in _with_inner_code(code):
        for place, instruction in enumerate(instructions):
            is_global = instruction.opname in _LOADS_GLOBAL
            if is_global or instruction.opname in _LOADS_CELL:
                yield Read(instruction.argval, is_global, _steps(instructions, place + 1))


def imports_of(code: CodeType) -> Iterator[Import]:
    """What `code` imports when it runs. A relative import's module begins with dots."""
    for instructions in _with_inner_code(code):
        for place, instruction in enumerate(instructions):
            if instruction.opname == "IMPORT_NAME":
                level, names = (each.argval for each in instructions[place - 2 : place])
                yield Import("." * level + instruction.argval, names or ())


def attributes_read_by(code: CodeType) -> set[str]:
    """The names of the attributes that `code` reads, of whatever object."""
    return {
        instruction.argval
        for instructions in _with_inner_code(code)
        for instruction in instructions
        if instruction.opname in _LOADS_ATTRIBUTE
    }


def _steps(instructions: Sequence[dis.Instruction], start: int) -> tuple[Step, ...]:
    """The attributes and constant items that are taken in a row, from the place `start` on."""
    ahead = iter(instructions[start:])
    steps = []
    for first in ahead:
        is_key = first.opname in _LOADS_CONSTANT and isinstance(first.argval, str | int)
        if first.opname in _LOADS_ATTRIBUTE:
            steps.append(Step(first.argval, is_item=False))
        elif is_key and _is_subscript(next(ahead)):
            steps.append(Step(first.argval, is_item=True))
        else:
            break
    return tuple(steps)


def _is_subscript(instruction: dis.Instruction) -> bool:
    since_python_3_14 = (instruction.opname, instruction.argrepr) == ("BINARY_OP", "[]")
    return instruction.opname == "BINARY_SUBSCR" or since_python_3_14


def _with_inner_code(code: CodeType) -> Iterator[list[dis.Instruction]]:
    """The instructions of `code`, and of each lambda, comprehension or class in it."""
    yield _instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


@lru_cache(maxsize=1024)
def _instructions(code: CodeType) -> list[dis.Instruction]:
    """Those that have an effect on what `code` computes."""
    kept: list[dis.Instruction] = []
    for instruction in dis.get_instructions(code):
        if instruction.opname == "STORE_NAME" and instruction.argval in _NOTES_OF_A_CLASS:
            kept.pop()  # which loads the note
        elif instruction.opname not in _WITHOUT_EFFECT:
            kept.append(instruction)
    return kept
