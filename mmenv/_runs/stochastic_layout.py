"""Where the arrays of a game with environment states go in a dataset. Sparse ones stay sparse."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mmenv._model.arguments.stochastic import is_sparse
from mmenv._model.game import Game

if TYPE_CHECKING:
    import xarray

STATE, NEXT_STATE, ENTRY = "environment_state", "next_environment_state", "transition"


def stochastic_variables(game: Game, actions: Sequence[str]) -> dict[str, Any]:
    """The game's arrays, each after its dimensions. `actions` are the dimensions of the actions."""
    variables: dict[str, Any] = {}
    payoffs = game.payoffs if game.realised_payoffs is None else game.realised_payoffs
    sparse_payoffs = payoffs if isinstance(payoffs, tuple) else ()
    if is_sparse(game.transitions):
        # A payoff may be given for a transition that has no probability.
        rows, following = sum(map(abs, sparse_payoffs), game.transitions).nonzero()
        variables["transition_row"] = (ENTRY,), rows
        variables["transition_next"] = (ENTRY,), following
        variables["transition_probability"] = (ENTRY,), game.transitions[rows, following]
    else:
        variables["transitions"] = (STATE, *actions, NEXT_STATE), game.transitions
    if sparse_payoffs:
        paid = np.array([own[rows, following] for own in sparse_payoffs])
        variables["transition_payoffs"] = ("player", ENTRY), paid
    else:
        variables["game_payoffs"] = ("player", STATE, *actions, NEXT_STATE)[: payoffs.ndim], payoffs
    if game.sees is not None:
        variables["sees"] = ("player", STATE), game.sees
    return variables


def stochastic_coordinates(game: Game, variables: dict[str, Any]) -> dict[str, Any]:
    """The names of the environment states, for the dimensions that these `variables` have."""
    has_next = any(NEXT_STATE in dimensions for dimensions, _ in variables.values())
    names = [STATE, NEXT_STATE] if has_next else [STATE]
    return {name: list(game.environment_states) for name in names}


def stochastic_arguments(dataset: "xarray.Dataset", actions: Sequence[str]) -> dict[str, Any]:
    """The arguments of `Game.stochastic` that `stochastic_variables` put in."""

    def values(name: str) -> Any:
        order = "player", STATE, *actions, NEXT_STATE, ENTRY
        return dataset[name].transpose(*order, missing_dims="ignore").values

    def matrix(entries: Any) -> Any:
        from scipy.sparse import csr_array

        shape = math.prod(dataset.sizes[name] for name in (STATE, *actions)), dataset.sizes[STATE]
        return csr_array((entries, (values("transition_row"), values("transition_next"))), shape)

    dense = "transitions" in dataset
    return {
        "transitions": values("transitions") if dense else matrix(values("transition_probability")),
        "payoffs": values("game_payoffs")
        if "game_payoffs" in dataset
        else tuple(map(matrix, values("transition_payoffs"))),
        "sees": values("sees") if "sees" in dataset else None,
        "environment_states": dataset[STATE].values.tolist(),
    }
