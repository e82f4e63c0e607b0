"""Counting the references to arrays without atomic instructions.

Numba counts atomically, since an array may be shared between threads. In a short rule on whole
arrays, that can take as long as all the rest. But the count is in Numba's record of an array, not
in the array, and each struct has records of its own and runs in one thread at a time. At worst the
garbage collector releases a record from another thread at the same instant. That release is then
lost, so the array is kept for too long, and never freed too soon.
"""

import copy
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.runtime.nrtdynmod import incref_decref_ty

CHANGES = {"NRT_incref": 1, "NRT_decref": -1}
"""The functions of Numba's that are replaced, and what each adds to a count."""


def link_without_atomics(library: Any, compiled: Any) -> Any:
    """Give a `library` its own copy of a `compiled` function. Returns the copy's descriptor."""
    module = binding.parse_assembly(compiled.library.get_llvm_str())
    # A user's own helper under `njit(parallel=True)` does share its records between threads.
    if not any(function.name == "numba_parallel_for" for function in module.functions):
        module.link_in(binding.parse_assembly(str(_counters())))
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = "internal"  # so that no other code can come to call it
    descriptor = copy.copy(compiled.fndesc)
    descriptor.mangled_name += ".without_atomics"
    entry = module.get_function(compiled.fndesc.mangled_name)
    entry.name, entry.linkage = descriptor.mangled_name, "external"
    library.add_llvm_module(module)
    return descriptor


def _counters() -> ir.Module:
    module = ir.Module()
    free = ir.Function(
        module, ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t]), "NRT_MemInfo_call_dtor"
    )
    for name, change in CHANGES.items():
        function = ir.Function(module, incref_decref_ty, name)
        builder = ir.IRBuilder(function.append_basic_block())
        record = function.args[0]
        with builder.if_then(cgutils.is_not_null(builder, record)):  # a constant has none
            place = builder.bitcast(record, cgutils.intp_t.as_pointer())  # it begins with the count
            count = builder.add(builder.load(place), cgutils.intp_t(change))
            builder.store(count, place)
            if change < 0:
                with builder.if_then(cgutils.is_null(builder, count)):
                    builder.call(free, [record])
        builder.ret_void()
    return module
