"""Telling the user's own code from libraries."""

import importlib.util
import sys
from pathlib import Path


def is_installed(module: str) -> bool:
    """Whether the module of this name is part of Python or of an installed package.

    One that is not loaded is looked for without loading it, unless it is inside a package.
    """
    file = getattr(sys.modules.get(module), "__file__", None)
    if module not in sys.modules and module.isidentifier():
        file = getattr(importlib.util.find_spec(module), "origin", None)
    folders = set(Path(file or "").parts)
    standard = module.partition(".")[0] in sys.stdlib_module_names
    return standard or bool({"site-packages", "dist-packages"} & folders)
