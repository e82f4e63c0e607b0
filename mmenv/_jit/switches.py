"""Numba's debugging switches are for users' own Numba code, and must not reach ours.

Our kernels cannot run without compiling, and code that printed or lacked its checks would be kept
in the cache long after the switch was off again.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numba
from numba.core.compiler_lock import global_compiler_lock

from mmenv._jit.fingerprint import checks_indices

_SWITCHES = "DISABLE_JIT", "DEBUG_JIT", "DEBUG_NRT", "DEBUGINFO_DEFAULT"


@contextmanager
def numba_to_ourselves() -> Iterator[None]:
    """Hold Numba's lock, with those switches off."""
    wanted = dict.fromkeys(_SWITCHES, 0) | {"BOUNDSCHECK": 1 if checks_indices() else None}
    with global_compiler_lock:
        numba.config.reload_config()  # or a later change of the variables would undo what is set
        given = {name: getattr(numba.config, name) for name in wanted}
        vars(numba.config).update(wanted)
        try:
            yield
        finally:
            vars(numba.config).update(given)
