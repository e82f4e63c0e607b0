"""The package's exceptions."""

from __future__ import annotations

from typing import Any


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""

    __module__ = "mmenv"


class IntegerRangeError(InputError):
    """A user's compiled code needs an int that only Python has, so Python would have gone on."""


class NotFiniteError(InputError):
    """An array has NaN or infinity where it must not. From an agent, that stops only its run."""


class NoTableError(InputError):
    """A strategy has a memory of its own. Callers that take automata then go another way.

    They try for tables first, so that calls of microseconds pay nothing for the possibility.
    """


class UnsavableError(InputError):
    """No checkpoint can be kept of a call, because of an agent or of the folder. Nothing ran."""


class NumericalError(ArithmeticError):
    """A result could not be computed to an accuracy that can be trusted."""

    __module__ = "mmenv"


class RuleError(NumericalError):
    """A gradient rule returned what makes no strategy. That stops only its run."""


class WrongShapeError(RuleError, InputError):
    """It returned no array of the logits' shape."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, carrying the work done so far.

    Args:
        result: What the interrupted call had so far, such as a `Run`. It is the attribute `result`.
    """

    __module__ = "mmenv"

    def __init__(self, result: object) -> None:
        super().__init__("the work done so far is this exception's .result")
        self.result: Any = result


class Halted(Exception):
    """Stands for KeyboardInterrupt, which a kernel cannot raise."""


class UnsuitedError(Exception):
    """A method cannot solve this chain accurately or in time, so the next one is to try."""
