"""Learning in repeated games where players remember the last n rounds.

Names load on first use, so an environment costs no import of Numba, Matplotlib or xarray.
`__init__.pyi` lists them.
"""

import importlib as _importlib
from pathlib import Path as _Path

import lazy_loader as _lazy_loader

from mmenv._envs import register as _register
from mmenv._support import former_homes as _former_homes
from mmenv._support.version import VERSION as _VERSION

# In a checkout, `agents` and `experiments` here are links to the folders beside this package.
# Where Git cannot make links, they are found by the path instead.
_here = _Path(__file__).parent
if not (_here / "agents").is_dir():
    __path__.append(str(_here.parent))

__version__ = _VERSION
_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    # These need extras, and so are not listed: `help(mmenv)` and `import *` load all that is.
    if name in ("jax", "sb3"):
        return _importlib.import_module(f"{__name__}.{name}")
    return _load(name)


_former_homes.install()
_register()
