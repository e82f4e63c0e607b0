"""Changes to a user's function on its way through Numba, so that it means what it does in Python.

- An assignment to an attribute calls its property's setter, or widens its field.
- The plain functions that it calls are compiled too.
- Reductions take `axis` and `keepdims`, and `rng.integers` takes one bound.
- Global random generators are refused, since Numba would use others of its own.
"""

import random
import warnings
from functools import cache
from types import FunctionType
from typing import Any, ClassVar, Self

import numba
import numpy as np
from numba import types
from numba.core import cgutils, compiler, errors, ir, ir_utils, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic, overload

from mmenv._jit.objects.library import REDUCTIONS, reduction

PRIVATE = "private$"


class Attempt:
    """One try at compiling, under Numba's lock: the `fields` it wants, and its first `failure`."""

    current: ClassVar["Attempt"]

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = dict(fields)
        self.failure: tuple[Any, Exception] | None = None

    def __enter__(self) -> Self:
        Attempt.current, self._warnings = self, warnings.catch_warnings()
        self._warnings.__enter__()
        warnings.simplefilter("ignore", errors.NumbaWarning)
        return self

    def __exit__(self, *_: Any) -> None:
        self._warnings.__exit__(None, None, None)

    def compiled(self, function: Any, kind: Any) -> Any:
        """Numba's result for `function` of a struct of this `kind`, or None."""
        dispatcher = numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
        earlier = self.failure
        try:
            dispatcher.compile((kind,))
        except Exception:
            if self.failure is None:
                raise
            return None
        self.failure = earlier  # Numba tries some calls in ways that fail, before one that works
        return dispatcher.overloads[kind,]


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.add_pass_after(_Rewrite, untyped_passes.IRProcessing)
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        try:
            return super().compile_extra(function)
        except Exception as error:
            first_line = ir.Loc(function.__code__.co_filename, function.__code__.co_firstlineno)
            place = getattr(error, "loc", None)
            place = place if getattr(place, "filename", None) == first_line.filename else first_line
            Attempt.current.failure = Attempt.current.failure or (place, error)
            raise


OPTIONS = {"pipeline_class": _Pipeline, "boundscheck": True, "nogil": True}


@register_pass(mutates_CFG=False, analysis_only=False)
class _Rewrite(FunctionPass):
    _name = "mmenv_rewrite"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        for block in function.blocks.values():
            statements, block.body = block.body, []
            for statement in statements:
                block.body.append(_rewritten(function, block, statement))
        function._definitions = ir_utils.build_definitions(function.blocks)
        state.typingctx.refresh()  # the rewriting may have defined overloads
        state.targetctx.refresh()
        return True


def _rewritten(function: Any, block: Any, statement: Any) -> Any:
    """What takes the place of `statement`. What that needs first is added to `block`."""
    place = statement.loc

    def variable(value: Any) -> Any:
        name = block.scope.redefine("$rewritten", place)
        block.body.append(ir.Assign(ir.Global(name.name, value, place), name, place))
        return name

    def known(name: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, function, name)

    def is_numpy(name: Any) -> bool:
        return isinstance(source := known(name), ir.Global | ir.FreeVar) and source.value is np

    if isinstance(statement, ir.SetAttr):
        arguments = statement.target, statement.value
        call = ir.Expr.call(variable(_assigner(spelt(statement.attr))), arguments, (), place)
        return ir.Assign(call, block.scope.redefine("$assigned", place), place)
    value = statement.value if isinstance(statement, ir.Assign) else None
    if isinstance(value, ir.Global | ir.FreeVar):
        if _is_global_chance(value.value):
            raise errors.TypingError("a global random generator would not repeat", place)
        if value.value is hasattr or value.value is getattr:
            raise errors.TypingError(f"{value.name} cannot tell what is set at run time", place)
        if isinstance(value.value, FunctionType) and _is_unknown_to_numba(value.value):
            statement.value = ir.Global(value.name, _helper(value.value), place)
    elif isinstance(value, ir.Expr) and value.op == "getattr":
        if is_numpy(value.value) and value.attr == "random":
            raise errors.TypingError("a global random generator would not repeat", place)
        value.attr = spelt(value.attr)
    elif isinstance(value, ir.Expr) and value.op == "call":
        callee = known(value.func)
        method = callee.attr if isinstance(callee, ir.Expr) and callee.op == "getattr" else None
        if method == "integers" and len(value.args) == 1 and "high" not in dict(value.kws):
            value.args = [variable(0), *value.args]
        elif method in REDUCTIONS and value.kws:
            own = [] if is_numpy(callee.value) else [callee.value]
            statement.value = ir.Expr.call(
                variable(reduction(callee.attr)), [*own, *value.args], value.kws, place
            )
    return statement


def spelt(name: str) -> str:
    """An attribute's name in compiled code, where no field's can begin with an underscore."""
    return PRIVATE + name if name.startswith("_") and not name.startswith("__") else name


def _is_global_chance(value: Any) -> bool:
    owner = getattr(value, "__self__", None)
    shared = isinstance(owner, random.Random | np.random.RandomState)
    return shared or value is random or value is np.random


def _is_unknown_to_numba(function: FunctionType) -> bool:
    return (function.__module__ or "").partition(".")[0] not in ("numpy", "numba")


@cache
def _helper(function: FunctionType) -> Any:
    return numba.njit(function, **OPTIONS)


@cache
def _assigner(name: str) -> Any:
    """A function of a struct and a value, that does `struct.name = value`."""

    @intrinsic
    def store(typing: Any, struct: Any, value: Any) -> Any:
        held, wanted = struct.field_dict[name], Attempt.current.fields
        wide = typing.unify_pairs(wanted[name], types.unliteral(value))
        if wide is not None and _is_storable(wide):
            wanted[name] = wide
        if wide != held:
            return None

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            put(context, builder, struct, values[0], name, value, values[1])
            return context.get_dummy_value()

        return types.none(struct, value), emit

    def assign(struct: Any, value: Any) -> None:
        """Compiled code has it."""

    @overload(assign, strict=False, jit_options=OPTIONS)
    def choose(struct: Any, value: Any) -> Any:
        if name in getattr(struct, "setters", ()):
            return struct.setters[name]
        if name not in getattr(struct, "field_dict", ()):
            return None
        return _storing(store)

    assign.__qualname__ = f"assignment_to_{name}"
    return assign


def _storing(store: Any) -> Any:
    return lambda struct, value: store(struct, value)


def _is_storable(kind: Any) -> bool:
    if isinstance(kind, types.Optional | types.BaseTuple):
        return all(map(_is_storable, [kind.type] if isinstance(kind, types.Optional) else kind))
    return isinstance(
        kind, types.Number | types.Boolean | types.Array | types.NoneType | types.UnicodeType
    )


def fields_of(context: Any, builder: Any, kind: Any, struct: Any) -> Any:
    """Emit access to the fields of a `struct`."""
    meminfo = cgutils.create_struct_proxy(kind)(context, builder, struct).meminfo
    payload, data = kind.get_data_type(), context.nrt.meminfo_data(builder, meminfo)
    place = builder.bitcast(data, context.get_value_type(payload).as_pointer())
    return cgutils.create_struct_proxy(payload)(context, builder, ref=place)


def put(
    context: Any, builder: Any, kind: Any, struct: Any, name: str, given: Any, value: Any
) -> None:
    """Emit the storing of a `value` of the `given` type in a field."""
    fields, held = fields_of(context, builder, kind, struct), kind.field_dict[name]
    value, old = context.cast(builder, value, given, held), getattr(fields, name)
    context.nrt.incref(builder, held, value)
    context.nrt.decref(builder, held, old)
    setattr(fields, name, value)
