"""Kernels, and the calls that run them.

A kernel is compiled when it is first called, for all sizes of array at once. One that is marked
`sized_kernel` is compiled again for the sizes at hand, with its loops unrolled, once it has run for
about as long as that takes. Both forms give the same bits, so they are exchanged in mid-run.
"""

import ctypes
import os
import time
from collections.abc import Callable
from typing import Any

from mmenv._jit import building
from mmenv._jit.structs import Layout, Struct, invoke, packed, parts
from mmenv._support.errors import Halted, InputError

REPAID_AFTER = 1.0
"""The seconds of work at one size after which sized kernels are compiled."""

_Handle = ctypes.c_size_t * 3
_NO_CODE = ctypes.c_size_t(0)
_variants: dict[Any, "_Variant"] = {}
_general_in_use: set["_Variant"] = set()


class Kernel:
    """A function of a `Struct`, to be compiled. Calling it makes and calls a `BoundKernel`."""

    def __init__(self, function: Callable[[Any], None], sized: bool) -> None:
        self.__module__ = function.__module__
        self.__doc__ = function.__doc__
        self.function = function
        self._sized = sized

    def __call__(self, struct: Struct) -> None:
        BoundKernel(self, struct)()

    def variant(self, layout: Layout, constants: Any) -> "_Variant":
        """The code that serves structs like this one."""
        key = self.function, layout, constants if self._sized else None
        return _variants.get(key) or _variants.setdefault(key, _Variant(*key))

    def __reduce__(self) -> str:
        return self.function.__name__


def kernel(function: Callable[[Any], None]) -> Kernel:
    """Compile `function` once for all sizes."""
    return Kernel(function, sized=False)


def sized_kernel(function: Callable[[Any], None]) -> Kernel:
    """Compile `function` for all sizes, and again for each size at which it is used for long."""
    return Kernel(function, sized=True)


class _Variant:
    """A kernel at one size. Its bound kernels share `slot`, the address of its code."""

    def __init__(self, function: Callable[[Any], None], layout: Layout, constants: Any) -> None:
        self._source = (function, layout)
        self._constants = constants
        self.slot = ctypes.c_size_t(0)
        self.enter: Callable[[int], int] | None = None
        self._final = constants is None
        self._spent = 0.0

    def prepare(self) -> Callable[[int], int]:
        """Find or compile code to begin with."""
        with building.lock:
            if self.enter:  # another thread was first, and may have found the sized code
                return self.enter
            code = None
            if not self._final:
                code = building.code_for(*self._source, self._constants, _specialise_at_once())
                self._final = code is not None
                if not self._final:
                    _general_in_use.add(self)
            return self._use(code or building.code_for(*self._source, None, True))

    def charge(self, seconds: float) -> None:
        """Count work that this kernel took part in."""
        if self._final or self.enter is None:
            return
        self._spent += seconds
        # While one thread compiles, the others go on with the general code.
        if self._spent > REPAID_AFTER and building.lock.acquire(blocking=False):
            try:
                self._use(building.code_for(*self._source, self._constants, True))
                self._final = True
                _general_in_use.discard(self)
            finally:
                building.lock.release()

    def compile_both_forms(self) -> None:
        """Find or compile the general code, and any sized code too."""
        with building.lock:
            for constants in (None, self._constants):
                building.code_for(*self._source, constants, True)

    def _use(self, code: Any) -> Callable[[int], int]:
        self.slot.value, self.enter = code
        return code.enter


def cache_kernels_in_use() -> None:
    """Put both forms of each kernel that this process has run on disk, or raise `OSError`."""
    for variant in list(_variants.values()):
        if variant.enter:
            variant.compile_both_forms()
    building.check_all_is_kept()


def _specialise_at_once() -> bool:
    setting = os.environ.get("MMENV_SPECIALISE", "").strip().lower()
    if setting not in ("", "auto", "always"):
        raise InputError(f"MMENV_SPECIALISE is {setting!r}; set it to 'always' or 'auto'")
    return setting == "always"


class BoundKernel:
    """A kernel or a Python function, with the struct that it is called on.

    Compiled code sees it as a handle of three addresses: the slot of its code, the struct's words,
    and this object. While the slot is empty it calls this object, so whatever is never invoked is
    never compiled.
    """

    def __init__(self, function: Callable[[Any], object], struct: Any) -> None:
        self.function = function
        self.struct = struct
        self._variant = None
        slot = _NO_CODE
        self._words = 0
        self._unpaid = 0.0
        if isinstance(function, Kernel):
            self._words, layout, constants, _ = packed(struct)
            self._variant = function.variant(layout, constants)
            slot = self._variant.slot
        self._handle = _Handle(ctypes.addressof(slot), self._words, id(self))
        self.address = ctypes.addressof(self._handle)

    def __call__(self) -> None:
        if self._variant is None:
            try:
                self.function(self.struct)
            except Halted:  # from a kernel's code that ran as Python
                raise KeyboardInterrupt from None
            return
        enter = self._variant.enter or self._variant.prepare()
        start = time.perf_counter() - building.seconds if _general_in_use else None
        if failure := enter(self._words):
            raise building.error_at(failure)
        if start is None:  # there is nothing to compile again, so no work to count
            return
        self._unpaid += time.perf_counter() - building.seconds - start
        # This is often enough to count short jobs, and too seldom to cost much.
        if self._unpaid > 0.002:
            seconds = self._unpaid
            self._unpaid = 0.0
            kernels = (part for part in reachable(self) if isinstance(part, BoundKernel))
            for variant in {bound._variant for bound in kernels}:
                if variant:
                    variant.charge(seconds)

    def __reduce__(self) -> tuple[Any, ...]:
        return BoundKernel, (self.function, self.struct)


class LazyKernel(BoundKernel):
    """The bound kernel that `make(*arguments)` returns, which is made only if it is ever called."""

    def __init__(self, make: Callable[..., BoundKernel], *arguments: Any) -> None:
        super().__init__(make, None)
        self._make = make
        self._arguments = arguments
        self._made: BoundKernel | None = None

    def __call__(self) -> None:
        if self._made is None:
            made = self._made = self._make(*self._arguments)
            self.struct = made.struct
            self._variant = made._variant
            self._handle[0] = made._handle[0]
            self._handle[1] = made._handle[1]
        self._made()

    def __reduce__(self) -> tuple[Any, ...]:
        return LazyKernel, (self._make, *self._arguments)


class ForeignCode(BoundKernel):
    """Machine code from elsewhere, which is entered as a kernel is. `struct` is kept alive."""

    def __init__(self, struct: object) -> None:
        super().__init__(self._call, struct)
        self._slot = ctypes.c_size_t(0)
        self._handle[0] = ctypes.addressof(self._slot)

    def point_to(self, code: int, words: int) -> None:
        """Run the code at this address from now on, with the struct at the other."""
        self._enter = ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_size_t)(code)
        self._slot.value = code
        self._handle[1] = words

    def _call(self, struct: object) -> None:
        if failure := self._enter(self._handle[1]):
            raise building.error_at(failure)


class _Turns(Struct):
    kernels: tuple[BoundKernel, ...]


class _Nothing(Struct):
    unused: int  # a struct has at least one word


@kernel
def _take_turns(turns: _Turns) -> None:
    for bound in turns.kernels:
        invoke(bound)


@kernel
def _do_nothing(struct: Struct) -> None:
    pass


def in_turn(*kernels: BoundKernel) -> BoundKernel:
    """One bound kernel that calls these in order. There may be none."""
    if not kernels:
        return BoundKernel(_do_nothing, _Nothing(0))
    return kernels[0] if len(kernels) == 1 else BoundKernel(_take_turns, _Turns(kernels))


def reachable(root: BoundKernel | Struct, into_lazy: bool = True) -> list[Any]:
    """`root`, and all that its bound kernels and structs hold, each once."""
    found: list[Any] = [root]
    seen = {id(root)}
    for part in found:
        if isinstance(part, BoundKernel | Struct) and (into_lazy or type(part) is not LazyKernel):
            for inner in [part.struct] if isinstance(part, BoundKernel) else parts(part):
                if id(inner) not in seen:
                    seen.add(id(inner))
                    found.append(inner)
    return found
