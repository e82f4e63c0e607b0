"""Plots of a `Run`. Each draws on the axes `ax`, or on a new figure, and returns the axes.

`states` picks rows of a strategy by index or label. The default is all of them, or if there are
more than nine, eight evenly spaced ones. Further keywords go to Matplotlib's `plot`.

On axes that have lines already, a plot takes the next colours. A state always keeps its colour.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
