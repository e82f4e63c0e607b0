"""Holding users' compiled code against Python: in a trial beforehand, and when it fails."""

from __future__ import annotations

import io
import threading
import warnings
import weakref
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import numpy as np

_findings: weakref.WeakKeyDictionary[Any, tuple[int, str | None]] = weakref.WeakKeyDictionary()
"""For each compiled program, the length of its longest trial and what was found."""
_lock = threading.Lock()  # two threads must not replace stdout at once


def warn_of_difference(
    subject: str, program: Any, setting: str, trial: Callable[[], str | None], length: int
) -> None:
    """Warn of what a silent `trial` of `program` finds. It is repeated only at a greater `length`.

    The warning calls the code `subject`, and has the `setting` after "in a trial".
    """
    with _lock:
        done, finding = _findings.get(program, (0, None))
        if finding is None and done < length:
            with np.errstate(all="ignore"), redirect_stdout(io.StringIO()):
                finding = trial()
            _findings[program] = length, finding
    if finding:
        warnings.warn(
            f"{subject} behaves differently when compiled: in a trial {setting}, {finding}. "
            "Rewrite the line that does this, or remove @compiled",
            stacklevel=3,
        )


def repeat_in_python(call: Callable[[], object]) -> None:
    """Make a `call` whose compiled form has failed, for a traceback with the user's line."""
    try:
        call()
    except Exception as same:
        same.add_note("The call failed in compiled code, and was repeated in Python from there.")
        raise same from None
