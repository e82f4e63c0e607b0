"""Optional dependencies."""

import importlib
from types import ModuleType


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str, otherwise: str = "") -> ModuleType:
    """Import `module`, or say which extra brings it, and what the user could do `otherwise`."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"{error.name} is not installed; it comes with mmenv's extra {extra!r}: "
            f"run pip install '.[{extra}]' in a clone{otherwise}"
        ) from None
