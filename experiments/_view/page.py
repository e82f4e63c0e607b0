"""Putting the page together."""

from __future__ import annotations

import base64
import json
import math
from collections.abc import Callable
from html import escape
from importlib.resources import files
from os import PathLike as AnyPath
from string import Template
from typing import Any

import numpy as np

from mmenv._runs.run import Run
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic, warn_of_ending
from mmenv._support.text import printable
from mmenv._support.version import VERSION
from mmenv.experiments._stored import Result, load_result, result_file

LEAST_ROOM = 100_000
"""The bytes that the data must have, beside the plotting library."""
PARTS = {"run": ("timeline", "measures", "strategies")}
"""The scripts that the script of a kind of page builds on, beside the common one."""


def view(
    result: Result | PathLike, out: PathLike, *, megabytes: float = 10, overwrite: bool = False
) -> list[str]:
    """Write one HTML file, which works offline, to explore a result.

    Args:
        result: A run, an ensemble, a comparison or a sweep's dataset. It may also be the path of a
            saved one, or of a folder that has one.
        out: The file to write.
        megabytes: The page's largest size. A result that would need more is thinned.
        overwrite: Whether to replace an existing file, instead of raising `FileExistsError`.

    Returns:
        The notes with which the page says what it leaves out, or what did not finish.
    """
    from plotly.offline import get_plotlyjs

    from mmenv.experiments._comparisons.comparison import Comparison
    from mmenv.experiments._view import data

    library = get_plotlyjs()
    least = (len(library.encode()) + 2 * LEAST_ROOM) / 1e6
    size = checks.number("megabytes", megabytes, math.ceil(10 * least) / 10, 400)
    room = int(1e6 * (size - least) + LEAST_ROOM) * 3 // 16  # in numbers of 4 bytes, as base 64
    loaded: Any = load_result(result_file(result)) if isinstance(result, str | AnyPath) else result
    lay_out: Callable[[Any, int], dict[str, Any]]
    if isinstance(loaded, Run):
        kind, lay_out = "run", data.of_run
    elif isinstance(loaded, Comparison):
        kind, lay_out = "comparison", data.of_comparison
    elif getattr(loaded, "attrs", {}).get("format") == "mmenv sweep":
        kind, lay_out = "sweep", data.of_sweep
    else:
        raise InputError(
            f"result is {checks.shown(result)}; give a Run, a Comparison, a sweep or a path"
        )
    for _ in range(20):  # names take room too
        content = lay_out(loaded, room)
        if content["left_out"]:
            content["notes"].append(
                f"Thinned to fit {size:g} MB: {'; '.join(content['left_out'])}."
            )
        page = _page(kind, content, library).encode()
        if len(page) <= 1e6 * size:
            break
        room = room * 4 // 5
    else:
        raise InputError(
            f"megabytes is {size:g}, and this page needs {len(page) / 1e6:.1f}; give more"
        )
    warn_of_ending(out, ".html", "a web page; end it in .html. For a picture use `mmenv plot`")
    with atomic(out, overwrite) as temporary:
        temporary.write_bytes(page)
    return content["notes"]


def _page(kind: str, content: dict[str, Any], library: str) -> str:
    def read(name: str) -> str:
        return files(__package__).joinpath(name).read_text(encoding="utf-8")

    return Template(read("page.html")).substitute(
        title=escape(printable(content["title"])),
        version=VERSION,
        style=read("page.css"),
        # No text can end the script element, or begin a comment in it, without a "<".
        data=json.dumps(content, default=_as_base64, allow_nan=False).replace("<", "\\u003c"),
        library=library,
        script="".join(read(f"{name}.js") for name in ("common", *PARTS.get(kind, ()), kind)),
    )


def _as_base64(array: Any) -> dict[str, Any]:
    with np.errstate(over="ignore"):
        numbers = array if array.dtype == np.uint8 else np.asarray(array, "<f4")
    return {
        "shape": numbers.shape,
        numbers.dtype.name: base64.b64encode(numbers.tobytes()).decode(),
    }
