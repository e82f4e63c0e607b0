"""The way into a user's compiled rule. It has a file of its own, since it imports Numba."""

from typing import Any

from mmenv._jit.objects import fill_if_it_fits, lent_copy
from mmenv._support.errors import WrongShapeError


def call_rule(owner: Any) -> None:
    """`PythonRule.call`, for the attributes that `CompiledRule` gives the `owner`."""
    owner._mmenv_busy = True
    result = owner.update(
        lent_copy(owner, "_mmenv_logits", "_mmenv_lent_logits"),
        lent_copy(owner, "_mmenv_advantages", "_mmenv_lent_advantages"),
        lent_copy(owner, "_mmenv_visits", "_mmenv_lent_visits"),
    )
    if not fill_if_it_fits(owner, "_mmenv_logits", result):
        raise WrongShapeError("a compiled rule returned no array of the logits' shape")
    owner._mmenv_busy = False
