"""A checksum of a whole NetCDF file.

HDF5 checks only some of its bytes, and can hang on damage to the others. So the file ends in a
SHA-256 of all that comes before, which readers of HDF5 pass over and which is checked first.
"""

import hashlib
import io
import mmap
from pathlib import Path

from mmenv._support.errors import InputError

_MARKER = "sealed_by_mmenv_with_sha256"
"""The name of an empty group, which shows that the checksum must be there. When xarray saves the
dataset again it keeps neither, so a user's edited copy is not taken for a damaged one."""
_DIGEST_BYTES = 32


def append_checksum(content: io.BytesIO) -> None:
    """Add the checksum to a NetCDF file in memory."""
    import h5py

    with h5py.File(content, "r+") as file:
        file.create_group(_MARKER)
    with content.getbuffer() as view:
        digest = hashlib.sha256(view).digest()
    content.seek(0, io.SEEK_END)
    content.write(_MARKER.encode() + digest)


def verify_checksum(path: Path) -> bool:
    """Whether the file has a checksum. If it has one that does not match, raise `InputError`."""
    size = path.stat().st_size - len(_MARKER) - _DIGEST_BYTES
    if size <= 0:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        with memoryview(content) as view:
            intact = content[size:] == _MARKER.encode() + hashlib.sha256(view[:size]).digest()
        if not intact and content.find(_MARKER.encode()) >= 0:
            raise InputError(
                f"{path} is damaged, or was changed in place: its checksum does not match; "
                "use another copy, or compute it again"
            )
    return intact
