"""Telling the user's own code from libraries."""

import sys
from pathlib import Path


def is_installed(module: str) -> bool:
    """Whether the loaded module of this name is part of Python or of an installed package."""
    folders = set(Path(getattr(sys.modules.get(module), "__file__", None) or "").parts)
    standard = module.partition(".")[0] in sys.stdlib_module_names
    return standard or bool({"site-packages", "dist-packages"} & folders)
