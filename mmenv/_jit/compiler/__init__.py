"""Numba's part: what kernels' structs, arrays and vectors are in LLVM's language."""

from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm

from mmenv._jit.compiler import functions
from mmenv._jit.compiler.numbers import type_of_number
from mmenv._jit.compiler.structs import struct_type
from mmenv._jit.entry import KERNEL
from mmenv._jit.numbers import NUMBER_TYPES
from mmenv._jit.structs import Layout
from mmenv._jit.switches import numba_to_ourselves


def translated(function: Callable[[Any], None], layout: Layout) -> bytes:
    """The bitcode of a kernel with all that it calls, not yet optimised."""
    with numba_to_ourselves():
        for kind in NUMBER_TYPES.values():  # a helper may make one that is not in the struct
            type_of_number(kind)
        top = functions.translated(function, (struct_type(layout),))
    module, *callees = map(llvm.parse_assembly, top.modules())
    for callee in callees:
        module.link_in(callee)
    module.get_function(top.descriptor.mangled_name).name = KERNEL
    return module.as_bitcode()
