"""A compiler extension: plain Python functions become machine code, which is kept on disk.

A *kernel* is a function of one `Struct`, a frozen dataclass of arrays. A `BoundKernel` pairs the
two. Python calls that, and another kernel `invoke`s it. Any plain function that a kernel calls is
compiled into it. A kernel allocates nothing and checks no index, and no index may be negative.
A `functools.singledispatch` function is compiled for the struct or number that it is given first.

This package knows no game, and it is the only one that knows Numba and llvmlite. Numba is imported
only when something must be compiled from source. `objects/` does the same for users' classes.
"""

# Every import here is an export.
# ruff: noqa: F401

from mmenv._jit.elementary import vector_exp, vector_log
from mmenv._jit.kernels import (
    BoundKernel,
    LazyKernel,
    cache_kernels_in_use,
    in_turn,
    kernel,
    reachable,
    sized_kernel,
)
from mmenv._jit.lanes import (
    LANES,
    LaneBool,
    LaneFloat,
    LaneInt,
    anywhere,
    by_run,
    floor,
    lanes_of,
    larger,
    multiply_add,
    of_lane,
    smaller,
    where,
    whole,
    with_lane,
    zeros,
    zeros_like,
)
from mmenv._jit.numbers import dtype_of, number_type
from mmenv._jit.rows import (
    BLOCK,
    add_combination,
    add_multiple,
    copy,
    copy_lane,
    dot,
    load_block,
    load_four,
    load_strip,
    padded,
    store,
    strip_length,
)
from mmenv._jit.snapshot import Snapshot, state_arrays, take_state
from mmenv._jit.structs import Shared, Struct, for_each, invoke
