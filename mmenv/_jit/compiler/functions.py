"""Translating plain Python functions, each once for each set of argument types.

Left to itself, Numba optimises and compiles every helper alone, and again within each caller.
Here it only types and lowers them, and LLVM inlines and optimises the whole kernel once.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import FunctionType
from typing import Any

from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from mmenv._jit.lanes import where
from mmenv._support.interrupts import pressed

PRIMITIVES: dict[Any, Any] = {}
"""For functions and classes that kernels name, what Numba is given in their place."""


def primitive(original: Any) -> Callable[[Any], Any]:
    """Compile calls of `original` by this function, which is written as Numba's intrinsics are."""
    return lambda definition: PRIMITIVES.setdefault(original, intrinsic(definition))


@dataclass(eq=False)
class Translation:
    """One function in LLVM's language."""

    descriptor: Any
    text: str
    callees: list["Translation"]

    def modules(self) -> list[str]:
        """This function's module, and then those of all that it calls."""
        found = [self]
        for caller in found:
            found += [callee for callee in dict.fromkeys(caller.callees) if callee not in found]
        return [translation.text for translation in found]

    def emit_call(self, context: Any, builder: Any, values: Any) -> Any:
        """Emit a call with `values`, which have this translation's types."""
        context.active_code_library.callees.append(self)
        signature = self.descriptor.restype(*self.descriptor.argtypes)
        return context.call_internal(builder, self.descriptor, signature, values)


class _Library(JITCodeLibrary):
    """Keeps a function's text, where Numba's own library would compile it."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.callees: list[Translation] = []

    def add_ir_module(self, module: Any) -> None:
        self.text = str(module)

    def add_linking_library(self, library: Any) -> None:
        if library.name != "nrt":  # Numba offers its allocator to every function
            raise TypeError(f"{self.name} uses {library.name}, which needs Numba at run time")


class _Pipeline(compiler.CompilerBase):
    """The passes that kernels need, which take half the time of all Numba's."""

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("mmenv")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.NativeLowering,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]


@cache
def translated(function: FunctionType, kinds: tuple[Any, ...]) -> Translation:
    """`function` for arguments of these Numba types."""
    if pressed[0]:
        raise KeyboardInterrupt
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
    flags.nrt = False
    flags.error_model = "numpy"
    library = _Library(function.__name__)
    contexts = (
        cpu_target.typing_context,
        cpu_target.target_context,
    )
    result = compiler.compile_extra(
        *contexts, _for_numba(function), kinds, None, flags, {}, library, _Pipeline
    )
    return Translation(result.fndesc, library.text, library.callees)


def _for_numba(function: FunctionType) -> FunctionType:
    """A copy of `function` that finds intrinsics under the names of the functions that it calls."""
    known = {"min": _smaller, "max": _larger} | function.__globals__
    names = {name: known[name] for name in function.__code__.co_names if name in known}
    for name, value in names.items():
        if callable(value) and value in PRIMITIVES:
            names[name] = PRIMITIVES[value]
        elif isinstance(value, FunctionType):
            names[name] = _caller(value)
    essentials = {name: known[name] for name in ("__name__", "__builtins__")}
    return FunctionType(function.__code__, names | essentials)


@cache
def _caller(function: Any) -> Any:
    def call(typing: Any, *kinds: Any) -> Any:
        kinds = tuple(map(types.unliteral, kinds))
        chosen = function
        if hasattr(function, "dispatch"):  # of `singledispatch`
            chosen = function.dispatch(getattr(kinds[0], "python_type", float))
        callee = translated(chosen, kinds)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return callee.emit_call(context, builder, values)

        return callee.descriptor.restype(*kinds), emit

    return with_parameters(call, list(inspect.signature(function).parameters))


def with_parameters(definition: Any, names: list[str]) -> Any:
    """An intrinsic from a `definition` with `*kinds`, whose calls take exactly these arguments."""
    either = inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [inspect.Parameter(name, either) for name in ("typing_context", *names)]
    definition.__signature__ = inspect.Signature(parameters)
    return intrinsic(definition)


def _smaller(a: Any, b: Any) -> Any:
    return where(b < a, b, a)


def _larger(a: Any, b: Any) -> Any:
    return where(b > a, b, a)
