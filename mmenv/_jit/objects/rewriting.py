"""Changes to a user's function before Numba types it, so that it means what it does in Python."""

import operator
import random
from collections import Counter
from types import FunctionType
from typing import Any

import numpy as np
from numba.core import errors, ir, ir_utils

from mmenv._jit.objects import arithmetic, conversions, distributions, library
from mmenv._jit.objects.attempt import Attempt, spelt
from mmenv._jit.objects.fields import assigner
from mmenv._jit.objects.origins import UNKNOWN, Origins
from mmenv._jit.objects.uses import inherited_name, is_library

_DIVISIONS = operator.truediv, operator.floordiv, operator.mod


class Rewriter:
    """Rewrites a `function` that is in Numba's intermediate form."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._origins = Origins(function)
        self._attempt = Attempt.current
        self._methods: list[Any] = []  # the variables of those whose calls may have been replaced

    def rewrite(self) -> None:
        """Change the function in place."""
        blocks = self._function.blocks.values()
        for block in blocks:
            for assignment in block.find_insts(ir.SetAttr):
                if not self._origins.is_python_number(assignment.value, arguments_are=True):
                    self._attempt.python_numbers.discard(assignment.attr)
        for block in blocks:
            self._block = block
            statements = block.body
            block.body = []
            for statement in statements:
                self._place = statement.loc
                block.body.append(self._statement(statement))
        self._drop_unused()
        self._function._definitions = ir_utils.build_definitions(self._function.blocks)

    def _statement(self, statement: Any) -> Any:
        """What takes the place of `statement`. What that needs first is added to the block."""
        if isinstance(statement, ir.SetAttr):
            call = self._call(assigner(spelt(statement.attr)), statement.target, statement.value)
            return ir.Assign(
                call, self._block.scope.redefine("$assigned", self._place), self._place
            )
        if isinstance(statement, ir.SetItem):
            statement.index = self._index(statement.index)
        elif isinstance(statement, ir.Assign):
            statement.value = self._value(statement.value)
        return statement

    def _value(self, value: Any) -> Any:
        if isinstance(value, ir.Var):
            return value
        if (constant := self._origins.constant(value)) is not UNKNOWN:
            return self._constant(value, constant)
        match self._origins.operation(value):
            case "getattr":
                return self._attribute(value)
            case "getitem":
                return ir.Expr.getitem(value.value, self._index(value.index), self._place)
            case "binop" | "inplace_binop":
                return self._operator(value)
            case "call" if not value.vararg:
                return self._rewritten_call(value)
            case "make_function" if value.defaults is None:
                inner = ir_utils.convert_code_obj_to_function(value, self._function)
                return self._global(self._attempt.helper(inner))
        return value

    def _constant(self, value: Any, constant: Any) -> Any:
        """The user's functions are compiled too, and a class's constants are looked up."""
        if _is_global_generator(constant):  # Numba would use another, which no seed reaches
            raise errors.TypingError("a global random generator would not repeat", self._place)
        if _is_of_mmenv(constant):
            caller = self._function.func_id.func
            self._attempt.calls_of_mmenv.setdefault(caller, (constant.__name__, self._place))
        if isinstance(constant, FunctionType) and not is_library(constant):
            return self._global(self._attempt.helper(constant))
        if isinstance(value, ir.Expr) and isinstance(self._origins.constant(value.value), type):
            return self._global(constant)
        return value

    def _attribute(self, value: Any) -> Any:
        owner = value.value
        name = value.attr
        if self._is_super(call := self._origins.definition(owner)):
            # `super().name` is a member of the struct, under a name that says where to look.
            if call.args:
                caller = self._origins.constant(call.args[0])
                owner = call.args[1]
            else:
                function = self._function.func_id.func
                cells = dict(zip(function.__code__.co_freevars, function.__closure__, strict=True))
                caller = cells["__class__"].cell_contents
                owner = self._first_argument()
            name = inherited_name(name, self._attempt.uses.kind.__mro__.index(caller) + 1)
        return ir.Expr.getattr(owner, spelt(name), self._place)

    def _index(self, index: Any) -> Any:
        written_out = self._origins.constant(index) is not UNKNOWN
        definition = self._origins.definition(index)
        if self._origins.operation(index) == "call":
            written_out = self._origins.constant(definition.func) is slice
        if written_out or self._origins.operation(index) == "build_tuple":
            return index  # Numba must see these as they are, to index tuples and records
        return self._variable(self._call(conversions.as_index, index))

    def _operator(self, value: Any) -> Any:
        origins = self._origins
        left = value.lhs
        right = value.rhs
        if value.fn is operator.pow and origins.looks_negative(right):
            return self._call(arithmetic.negative_power, left, right)
        if value.fn is operator.matmul:
            return self._call(library.matmul, left, right)
        if (
            (value.fn if value.op == "binop" else value.immutable_fn) in _DIVISIONS
            and origins.is_python_number(left, arguments_are=True)
            and origins.is_python_number(right, arguments_are=False)
        ):
            divisor = self._variable(self._call(arithmetic.nonzero, right))
            if value.op == "binop":
                return ir.Expr.binop(value.fn, left, divisor, self._place)
            return ir.Expr.inplace_binop(value.fn, value.immutable_fn, left, divisor, self._place)
        return value

    def _rewritten_call(self, call: Any) -> Any:
        callee = self._origins.constant(call.func)
        arguments = list(call.args)
        keywords = dict(call.kws)
        if callee is UNKNOWN and self._origins.operation(call.func) == "getattr":
            method = self._origins.definition(call.func)
            owner = self._origins.definition(method.value)
            may_be_self = isinstance(owner, ir.Arg) or self._is_super(owner)
            if may_be_self and method.attr in self._attempt.uses.members:
                return call
            self._methods.append(call.func)
            return self._method_call(method.value, method.attr, arguments, keywords) or call
        if callee is pow and len(arguments) == 2:
            return self._operator(ir.Expr.binop(operator.pow, *arguments, self._place))
        if getattr(callee, "__module__", None) == "numpy":
            arguments = list(map(self._as_dtype, arguments))
            keywords = {name: self._as_dtype(value) for name, value in keywords.items()}
        if isinstance(callee, np.ufunc) and "out" in keywords:
            arguments.append(keywords.pop("out"))
        for place, converter in enumerate(library.converters(callee)[: len(arguments)]):
            arguments[place] = self._converted(arguments[place], converter)
        if substitute := library.substitute(callee, len(arguments), keywords):
            return self._call(substitute, *arguments, **keywords)
        return ir.Expr.call(call.func, arguments, list(keywords.items()), self._place)

    def _method_call(
        self, owner: Any, name: str, arguments: list[Any], keywords: dict[str, Any]
    ) -> Any:
        """A call in place of that of an array's or a generator's method, or None."""
        if name == "integers" and len(arguments) == 1 and "high" not in keywords:
            method = self._variable(ir.Expr.getattr(owner, name, self._place))
            bounds = [self._variable(self._global(0)), *arguments]
            return ir.Expr.call(method, bounds, list(keywords.items()), self._place)
        if name == "astype" and len(arguments) == 1 and not keywords:
            method = self._variable(ir.Expr.getattr(owner, name, self._place))
            return ir.Expr.call(method, [self._as_dtype(arguments[0])], (), self._place)
        if ordered := distributions.in_order(name, arguments, keywords):
            given = [
                v if isinstance(v, ir.Var) else self._variable(self._global(v)) for v in ordered
            ]
            return self._call(
                distributions.sampler(name), owner, *map(self._converted, given[:-1]), given[-1]
            )
        function = getattr(np, name, None) if hasattr(np.ndarray, name) else None
        if substitute := library.substitute(function, 1 + len(arguments), keywords):
            return self._call(substitute, owner, *arguments, **keywords)
        return None

    def _converted(self, variable: Any, converter: Any = conversions.as_array) -> Any:
        if converter is conversions.as_array and self._origins.operation(variable) == "binop":
            return variable  # a call here would keep Numba from fusing the loops over arrays
        return self._variable(self._call(converter, variable))

    def _as_dtype(self, variable: Any) -> Any:
        """NumPy takes `int`, `float` and `bool` for its own types, and Numba does not."""
        constant = self._origins.constant(variable)
        if any(constant is kind for kind in (int, float, bool)):
            return self._variable(self._global(np.dtype(constant).type))
        return variable

    def _drop_unused(self) -> None:
        """What has been replaced, such as `super()` or a class, may have no type in Numba."""
        blocks = self._function.blocks.values()
        while True:
            statements = [statement for block in blocks for statement in block.body]
            mentions = Counter(v.name for statement in statements for v in statement.list_vars())
            unused = {
                id(statement)
                for statement in statements
                if isinstance(statement, ir.Assign)
                and mentions[statement.target.name] == 1
                and self._has_no_effect(statement)
            }
            if not unused:
                return
            for block in blocks:
                block.body = [statement for statement in block.body if id(statement) not in unused]

    def _has_no_effect(self, assignment: Any) -> bool:
        is_constant = self._origins.constant(assignment.value) is not UNKNOWN
        return is_constant or self._is_super(assignment.value) or assignment.target in self._methods

    def _is_super(self, value: Any) -> bool:
        is_call = isinstance(value, ir.Expr) and value.op == "call"
        return is_call and self._origins.constant(value.func) is super

    def _first_argument(self) -> Any:
        first = self._function.blocks[min(self._function.blocks)]
        return next(s.target for s in first.find_insts(ir.Assign) if isinstance(s.value, ir.Arg))

    def _call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        callee = self._variable(self._global(function))
        return ir.Expr.call(callee, list(arguments), list(keywords.items()), self._place)

    def _global(self, value: Any) -> Any:
        return ir.Global(getattr(value, "__name__", "constant"), value, self._place)

    def _variable(self, value: Any) -> Any:
        variable = self._block.scope.redefine("$rewritten", self._place)
        self._block.body.append(ir.Assign(value, variable, self._place))
        return variable


def _is_of_mmenv(value: Any) -> bool:
    """Whether `value` is a function or a class of ours that compiled code has no use for."""
    if isinstance(value, type):
        usable = issubclass(value, Exception) or hasattr(value, "learn")  # as in Base.learn(self)
    else:
        usable = not isinstance(value, FunctionType) or "." in value.__qualname__
    return not usable and str(value.__module__).partition(".")[0] == "mmenv"


def _is_global_generator(value: Any) -> bool:
    generators = random.Random | np.random.RandomState | np.random.Generator
    owner = getattr(value, "__self__", value)
    return isinstance(owner, generators) or value is random or value is np.random
