"""From a kernel to its machine code, with the cache at each stage.

Numba translates a kernel to LLVM's bitcode, once for all sizes. LLVM makes machine code of that,
for all sizes or for one. So a sized kernel costs no Numba, and a cached one costs no LLVM either.
"""

import ctypes
import pickle
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from mmenv._jit import cache as disk
from mmenv._jit import machine
from mmenv._jit.fingerprint import digest, fingerprint
from mmenv._jit.structs import Layout
from mmenv._support.errors import Halted
from mmenv._support.notice import compiling, waiting

lock = threading.RLock()
"""Held while code is made or loaded."""

seconds = 0.0
"""The time that this process has spent here, which is no kernel's work."""

_loaded: dict[str, machine.Code] = {}


def code_for(
    function: Callable[[Any], None], layout: Layout, constants: Any, compile: bool
) -> machine.Code | None:
    """`function` for structs with these `constants`, or for any if they are None.

    Without `compile`, it is None unless it is cached. The caller holds `lock`.
    """
    global seconds
    start = time.perf_counter()
    try:
        source = _source_name(function, layout)
        sized = constants is not None
        constants = constants if sized else layout.general
        name = f"{source}-{digest(constants, sized, machine.description())}"
        if name not in _loaded:
            code = disk.read(name)
            if code is None and not compile:
                return None
            if code is None:
                with waiting():
                    bitcode = _bitcode(function, layout)
                    compiling.debug("optimising %s", name)
                    disk.write(name, code := machine.compiled(name, bitcode, constants, sized))
            _loaded[name] = machine.loaded(name, code)
        return _loaded[name]
    finally:
        seconds += time.perf_counter() - start


def check_all_is_kept() -> None:
    """Raise `OSError` if some loaded code is not on disk. The cache itself hides failed writes."""
    if any(disk.read(name) is None for name in _loaded):
        raise OSError(
            f"compiled code could not be kept in {disk.folder()}; set NUMBA_CACHE_DIR to a folder "
            "that can be written and has room"
        )


@cache
def _source_name(function: Callable[[Any], None], layout: Layout) -> str:
    parts = fingerprint(function, *layout.number_types), str(layout), machine.system()
    module = function.__module__.rpartition(".")[2]
    return f"{module.strip('_')}-{function.__name__.strip('_')}-{digest(*parts)}"


@cache
def _bitcode(function: Callable[[Any], None], layout: Layout) -> bytes:
    name = _source_name(function, layout)
    if (bitcode := disk.read(name)) is None:
        compiling.info("compiling %s", name)
        from mmenv._jit.compiler import translated

        disk.write(name, bitcode := translated(function, layout))
    return bitcode


class _Raised(ctypes.Structure):
    """The start of Numba's record of a `raise` statement."""

    _fields_ = (("pickle", ctypes.c_void_p), ("size", ctypes.c_int32))


def error_at(address: int) -> BaseException:
    """The exception that a kernel raised."""
    raised = _Raised.from_address(address)
    kind, arguments, _ = pickle.loads(ctypes.string_at(raised.pickle, raised.size))
    return KeyboardInterrupt() if kind is Halted else kind(*arguments or ())
