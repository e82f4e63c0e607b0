"""Writing many small results of a few shapes.

xarray takes far longer to lay out a file than a short run takes to compute. But in files of one
shape the numbers lie at the same places. So xarray writes the first, and the others are copies of
it with their own numbers and text put in.
"""

import io
from typing import Any

import h5py
import numpy as np

from mmenv._runs.layout import Content
from mmenv._runs.seal import seal
from mmenv._runs.storage import encoded

LARGEST_MOULD, MOST_MOULDS = 2**20, 64


class Moulds:
    """The files that were written so far, one of each shape."""

    def __init__(self) -> None:
        self._known: dict[Any, tuple[bytes, dict[str, int]]] = {}

    def file_of(self, content: Content) -> io.BytesIO:
        """The sealed file of `content`."""
        axes = {name: ((name,), values) for name, values in content.coordinates.items()}
        arrays = {n: (dims, np.asarray(v)) for n, (dims, v) in (content.variables | axes).items()}
        if sum(array.nbytes for _, array in arrays.values()) > LARGEST_MOULD:
            seal(file := encoded(content.dataset()))
            return file
        numbers = {n: a for n, (_, a) in arrays.items() if a.dtype.kind in "fi" and a.size}
        texts = {name: text for name, text in content.attributes.items() if isinstance(text, str)}
        fixed = {name: value for name, value in content.attributes.items() if name not in texts}
        shapes = (
            (name, dims, a.shape, a.dtype, name in numbers or a.tobytes())
            for name, (dims, a) in arrays.items()
        )
        if (key := (*shapes, *fixed.items())) not in self._known:
            if len(self._known) >= MOST_MOULDS:
                self._known.clear()
            file = encoded(content._replace(attributes=fixed).dataset())
            with h5py.File(file) as opened:
                places = {name: opened[name].id.get_offset() for name in numbers}
            self._known[key] = file.getvalue(), places
        mould, places = self._known[key]
        file = io.BytesIO(mould)
        for name, place in places.items():
            file.seek(place)
            file.write(numbers[name].tobytes())
        seal(file, texts)
        return file
