"""What can be told about a function's variables from its text, before they have types."""

import math
import operator
from types import ModuleType
from typing import Any

from numba.core import ir, ir_utils

from mmenv._jit.objects.attempt import Attempt

UNKNOWN: Any = object()
_OPERATIONS = "binop", "inplace_binop", "unary"


class Origins:
    """Where the variables of a `function`, in Numba's intermediate form, get their values."""

    def __init__(self, function: Any) -> None:
        self._function = function
        function._definitions = ir_utils.build_definitions(function.blocks)

    def definition(self, variable: Any) -> Any:
        """What `variable` is assigned, or None if that is done in several places."""
        return ir_utils.guard(ir_utils.get_definition, self._function, variable)

    def operation(self, variable: Any) -> str | None:
        """The kind of expression that `variable` is assigned, such as "getattr"."""
        definition = self.definition(variable)
        return definition.op if isinstance(definition, ir.Expr) else None

    def constant(self, variable: Any) -> Any:
        """The value of a literal, a global or a member of a module or class; or else UNKNOWN."""
        definition = self.definition(variable)
        if isinstance(definition, ir.Const | ir.Global | ir.FreeVar):
            return definition.value
        if self.operation(variable) == "getattr":
            owner = self.constant(definition.value)
            if isinstance(owner, ModuleType | type):
                return getattr(owner, definition.attr, UNKNOWN)
        return UNKNOWN

    def own_attribute(self, variable: Any) -> str | None:
        """The name in `self.name`, if `variable` is assigned that."""
        if self.operation(variable) != "getattr":
            return None
        definition = self.definition(variable)
        return definition.attr if isinstance(self.definition(definition.value), ir.Arg) else None

    def looks_negative(self, variable: Any) -> bool:
        """Whether `variable` is written with a minus, or is known to start as a negative int."""
        if self.operation(variable) == "unary":
            return self.definition(variable).fn is operator.neg
        if attribute := Attempt.current.attributes.get(self.own_attribute(variable) or ""):
            return attribute.negative_integer
        return isinstance(value := self.constant(variable), int) and value < 0

    def is_python_number(self, variable: Any, arguments_are: bool) -> bool:
        """Whether Python would hold an int or a float here, and none of NumPy's numbers.

        Compiled code has one type for both. `arguments_are` says what to assume of arguments.
        """
        variables = [variable]
        for each in variables:  # the list grows
            for definition in self._function._definitions[each.name]:
                operands = self._python_operands(definition, arguments_are)
                if operands is None:
                    return False
                variables += [operand for operand in operands if operand not in variables]
        return True

    def _python_operands(self, definition: Any, arguments_are: bool) -> list[Any] | None:
        """The variables that must be Python's numbers for `definition` to be; None if it is not."""
        operation = self.operation(definition)
        if isinstance(definition, ir.Var):
            return [definition]
        if operation in _OPERATIONS:
            return definition.list_vars()
        if operation == "call":
            callee = self.constant(definition.func)
            if any(callee is f for f in (abs, min, max)):
                return definition.args
            plain = any(callee is f for f in (len, int, float, math.exp, math.log, math.sqrt))
        elif isinstance(definition, ir.Arg):
            plain = arguments_are
        else:
            plain = type(self.constant(definition)) in (bool, int, float)
            plain |= self.own_attribute(definition) in Attempt.current.python_numbers
        return [] if plain else None
