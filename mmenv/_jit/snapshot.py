"""Using structs again, which is far cheaper than making them anew."""

import numpy as np

from mmenv._jit.kernels import BoundKernel, reachable
from mmenv._jit.structs import Struct, parts


class Snapshot:
    """The present state of a bound kernel or struct: all its arrays, apart from `scratch`."""

    def __init__(self, root: BoundKernel | Struct) -> None:
        structs = [part for part in reachable(root) if isinstance(part, Struct)]
        held = (part for struct in structs if not struct.scratch for part in parts(struct))
        arrays = {id(part): np.asarray(part) for part in held if isinstance(part, np.ndarray)}
        self._blank = [array for array in arrays.values() if array.size and not array.any()]
        self._saved = [(array, array.copy()) for array in arrays.values() if array.any()]

    def restore(self) -> None:
        """Put the state back."""
        for array in self._blank:
            array.fill(0)
        for array, saved in self._saved:
            array[...] = saved
