"""Using structs again, which is far cheaper than making them anew."""

import numpy as np

from mmenv._jit.methods import Method, reachable
from mmenv._jit.structs import Struct, parts


class Snapshot:
    """The state of a method or struct as it is now: all arrays in it, apart from `scratch`."""

    def __init__(self, root: Method | Struct) -> None:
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
