"""Results as NetCDF files, which open with xarray alone."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from mmenv._runs.checksum import append_checksum, verify_checksum
from mmenv._runs.layout import FORMAT_VERSION
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic, check_stored
from mmenv._support.interrupts import deferring_interrupts
from mmenv._support.text import storable


@deferring_interrupts()
def write(dataset: xarray.Dataset, path: PathLike, overwrite: bool, wait: bool = True) -> None:
    """Write `dataset` atomically, with a checksum. With `wait`, return once it is on the disk."""
    with atomic(path, overwrite, wait) as temporary:
        # HDF5 can crash when a write fails. So it never sees the disk, and memory is tried first.
        np.empty(dataset.nbytes * 5 // 4, np.uint8)
        content = io.BytesIO()
        _with_storable_text(dataset.drop_encoding()).to_netcdf(content, engine="h5netcdf")
        append_checksum(content)
        temporary.write_bytes(content.getvalue())  # which shares the memory, and copies nothing


def _with_storable_text(dataset: xarray.Dataset) -> xarray.Dataset:
    """`dataset`, in which no label and no message of an error can fail the write."""

    def cleaned(value: Any) -> Any:
        return storable(value) if isinstance(value, str) else value

    result = dataset.assign_attrs({name: cleaned(value) for name, value in dataset.attrs.items()})
    for name, variable in dataset.variables.items():
        if variable.dtype.kind not in "UO":
            continue
        texts = variable.values.ravel().tolist()
        if any(cleaned(text) != text for text in set(texts)):
            result[name] = variable.dims, np.reshape(list(map(cleaned, texts)), variable.shape)
    return result


@deferring_interrupts()
def read(path: PathLike, *kinds: str) -> xarray.Dataset:
    """Read a stored result of one of these `kinds`, whole."""
    check_stored(Path(path))
    verify_checksum(Path(path))
    try:
        with xarray.open_dataset(Path(path), engine="h5netcdf", phony_dims="sort") as dataset:
            checks.fits(f"loading {path}", dataset.nbytes // 4, "open it lazily with xarray")
            dataset.load()
    except (PermissionError, MemoryError, InputError):
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(
            f"{path} is not a NetCDF file, or is damaged ({error}); give a saved .nc result"
        ) from None
    found = dataset.attrs.get("format")
    version = dataset.attrs.get("format_version")
    formats = [f"mmenv {kind}" for kind in kinds]
    if not isinstance(version, int | np.integer) or str(found) not in formats:
        raise InputError(
            f"{path} has the format {found!r}, not {' or '.join(map(repr, formats))}; open it with "
            "xarray instead"
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mmenv reads up to {FORMAT_VERSION}; "
            "upgrade mmenv"
        )
    return dataset
