"""Pickles in which tables of ε-greedy play take a tenth of the room.

Nearly all entries of such a table are its least. So only the others are kept, with a bit for each
entry that says where they are. A general compressor would take longer than the runs do.
"""

import io
import pickle
from typing import Any

import numpy as np

from mmenv._support.checks import Array

FEWEST_ENTRIES = 1024
LARGEST_SHARE = 0.25


def packed(value: Any) -> bytes:
    """`value`, for `pickle.loads`."""
    _Packer(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return file.getvalue()


class _Packer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        is_tables = type(value) is np.ndarray and value.ndim == 3 and value.dtype == np.float64
        if not is_tables or value.size < FEWEST_ENTRIES:
            return NotImplemented
        tables = value.reshape(len(value), -1)
        least = tables.min(axis=1, keepdims=True)
        others = tables.view(np.int64) != least.view(np.int64)  # by their bits, to keep each one
        places = np.flatnonzero(others)
        if len(places) > LARGEST_SHARE * value.size:
            return NotImplemented
        return _unpacked, (value.shape, least, np.packbits(others), tables.take(places))


def _unpacked(shape: tuple[int, ...], least: Array, bits: Array, others: Array) -> Array:
    tables = least.repeat(shape[1] * shape[2])
    tables[np.unpackbits(bits, count=len(tables)).view(bool)] = others
    return tables.reshape(shape)
