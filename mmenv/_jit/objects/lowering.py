"""Checks that a user's function gets as it becomes LLVM's code, when its types are known."""

import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, lowering
from numba.np import arrayobj

from mmenv._jit.objects.advice import line_at
from mmenv._support.errors import IntegerRangeError

_WITH_OVERFLOW = {
    operator.add: "sadd_with_overflow",
    operator.sub: "ssub_with_overflow",
    operator.mul: "smul_with_overflow",
}
_TOO_LARGE = "an int would pass 64 bits, which is all that compiled code has; make it a float"
_NEGATIVE = "an int to a negative power is a float; write float(base) ** exponent"


class CheckedLower(lowering.Lower):
    """Numba's lowering, except that ints never wrap and no write goes astray."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._copies: dict[str, tuple[Any, Any]] = {}  # types and values

    def loadvar(self, name: str) -> Any:
        """The value of a variable, or the copy that stands in for it."""
        return self._copies[name][1] if name in self._copies else super().loadvar(name)

    def typeof(self, name: str) -> Any:
        """The type of that value."""
        return self._copies[name][0] if name in self._copies else super().typeof(name)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """Emit an operator."""
        signature = self.fndesc.calltypes[expr]
        if signature.return_type == types.int64:
            self._check_integers(
                op, self._as(expr.lhs, types.int64), self._as(expr.rhs, types.int64)
            )
        with self._writing(expr.lhs, [expr.rhs] if expr.op == "inplace_binop" else []):
            return super().lower_binop(resty, expr, op)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        """Emit a call."""
        callee = getattr(self.typeof(expr.func.name), "typing_key", None)
        if isinstance(callee, np.ufunc) and len(expr.args) == callee.nin + 1:
            with self._writing(expr.args[-1], expr.args[:-1]):
                return super().lower_call(resty, expr)
        return super().lower_call(resty, expr)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        """Emit `value[index]`."""
        with self._indexing(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        """Emit `target[index] = value`."""
        with self._indexing(target, index):
            return super().lower_setitem(target, index, value, signature)

    def _check_integers(self, op: Any, left: Any, right: Any) -> None:
        builder = self.builder
        if op in _WITH_OVERFLOW:
            wrong = builder.extract_value(getattr(builder, _WITH_OVERFLOW[op])(left, right), 1)
        elif op in (operator.lshift, operator.rshift):
            self._refuse(builder.icmp_unsigned(">=", right, right.type(64)), _TOO_LARGE)
            if op is operator.rshift:
                return
            wrong = builder.icmp_signed("!=", builder.ashr(builder.shl(left, right), right), left)
        elif op is operator.pow:
            self._refuse(builder.icmp_signed("<", right, right.type(0)), _NEGATIVE)
            real = self.context.get_value_type(types.float64)
            power = builder.module.declare_intrinsic("llvm.pow", [real])
            result = builder.call(power, [builder.sitofp(n, real) for n in (left, right)])
            wrong = builder.fcmp_ordered(">=", builder.fmul(result, result), real(2.0**126))
        else:
            return
        self._refuse(wrong, _TOO_LARGE)

    @contextmanager
    def _indexing(self, container: Any, index: Any) -> Iterator[None]:
        """Numba checks an index into an array, but not one into its `flat`."""
        kind = self.typeof(container.name)
        builder = self.builder
        if isinstance(kind, types.NumpyFlatType):
            flat = cgutils.create_struct_proxy(kind)(
                self.context, builder, self.loadvar(container.name)
            )
            size = self.context.make_array(kind.array_type)(
                self.context, builder, flat.array
            ).nitems
            place = self._as(index, types.intp)
            place = builder.select(
                cgutils.is_neg_int(builder, place), builder.add(place, size), place
            )
            outside = builder.icmp_unsigned(">=", place, size)
            self._raise_if(outside, IndexError, "index is out of bounds")
            self._copies[index.name] = types.intp, place
        yield
        self._copies.clear()

    @contextmanager
    def _writing(self, target: Any, sources: Sequence[Any]) -> Iterator[None]:
        """NumPy reads all its `sources` before it writes to `target`, and Numba as it goes."""
        if self._array_type(target):
            for source in sources:
                if source.name not in (target.name, *self._copies) and (
                    kind := self._array_type(source)
                ):
                    self._copies[source.name] = kind, self._apart(source, target)
        yield
        while self._copies:
            self.decref(*self._copies.popitem()[1])

    def _apart(self, source: Any, target: Any) -> Any:
        """A new reference to `source`, or to a copy if it may share memory with `target`."""
        context = self.context
        builder = self.builder
        kind = self._array_type(source)
        own_shape, own_extent = self._geometry(source)
        shape, extent = self._geometry(target)
        for own, wanted in zip(own_shape[::-1], shape[::-1], strict=False):
            differs = (builder.icmp_signed("!=", own, size) for size in (wanted, own.type(1)))
            self._raise_if(builder.and_(*differs), ValueError, "the shapes cannot be broadcast")
        value = self._as(source, kind)
        result = cgutils.alloca_once(builder, value.type)
        overlap = arrayobj.extents_may_overlap(context, builder, *own_extent, *extent)
        with builder.if_else(overlap, likely=False) as (shared, separate):
            with shared:
                whole = kind.copy(layout="F" if kind.layout == "F" else "C")
                copy = arrayobj._array_copy(context, builder, whole(kind), [value])
                builder.store(copy, result)
            with separate:
                self.incref(kind, value)
                builder.store(value, result)
        return builder.load(result)

    def _geometry(self, variable: Any) -> tuple[list[Any], Any]:
        """An array's shape, and the addresses between which it lies."""
        context = self.context
        builder = self.builder
        kind = self._array_type(variable)
        array = context.make_array(kind)(context, builder, self._as(variable, kind))
        shape, strides = (cgutils.unpack_tuple(builder, t) for t in (array.shape, array.strides))
        return shape, arrayobj.get_array_memory_extents(
            context, builder, kind, array, shape, strides, array.data
        )

    def _array_type(self, variable: Any) -> Any:
        kind = self.typeof(variable.name)
        kind = kind.type if isinstance(kind, types.Optional) else kind
        return kind if isinstance(kind, types.Array) else None

    def _as(self, variable: Any, kind: Any) -> Any:
        given = self.typeof(variable.name)
        return self.context.cast(self.builder, self.loadvar(variable.name), given, kind)

    def _refuse(self, condition: Any, reason: str) -> None:
        message = f"{line_at(self.loc)}: {reason}, or remove @compiled"
        self._raise_if(condition, IntegerRangeError, message)

    def _raise_if(self, condition: Any, error: type, message: str) -> None:
        with self.builder.if_then(condition, likely=False):
            self.context.call_conv.return_user_exc(self.builder, error, (message,))
