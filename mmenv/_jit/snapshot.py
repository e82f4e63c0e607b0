"""Using structs again, which is far cheaper than making them anew."""

from collections.abc import Sequence

import numpy as np

from mmenv._jit.kernels import BoundKernel, reachable
from mmenv._jit.structs import Struct, parts
from mmenv._support.checks import Array


def state_arrays(root: BoundKernel | Struct) -> list[Array]:
    """The arrays that hold the state of `root`, in an order that depends only on how it was made.

    Those of `scratch` structs hold none, nor does a `LazyKernel`, which may be made at any time.
    """
    structs = [part for part in reachable(root, into_lazy=False) if isinstance(part, Struct)]
    held = (part for struct in structs if not struct.scratch for part in parts(struct))
    return [*{id(part): np.asarray(part) for part in held if isinstance(part, np.ndarray)}.values()]


def take_state(arrays: Sequence[Array], saved: Sequence[Array]) -> None:
    """Fill the `state_arrays` of a struct from another's. A buffer may have grown."""
    for array, own in zip(arrays, saved, strict=True):
        array[: len(own)] = own


class Snapshot:
    """The present state of a bound kernel or struct."""

    def __init__(self, root: BoundKernel | Struct) -> None:
        arrays = state_arrays(root)
        self._blank = [array for array in arrays if array.size and not array.any()]
        self._saved = [(array, array.copy()) for array in arrays if array.any()]

    def restore(self) -> None:
        """Put the state back."""
        for array in self._blank:
            array.fill(0)
        for array, saved in self._saved:
            array[...] = saved
