"""Where each part of a result goes in its dataset. `docs/formats.md` describes it for users."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mmenv._model.arguments.names import action_numbers, player_names
from mmenv._model.catalogue.market import Market
from mmenv._model.catalogue.pricing import even_prices, profit_table
from mmenv._model.game import Game, set_market
from mmenv._model.payoffs import stage_payoffs
from mmenv._runs import sampling
from mmenv._runs import stochastic_layout as stochastic
from mmenv._support.checks import Array
from mmenv._support.version import VERSION

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 4
MOST_LABELS = 4096
"""Past this many states, a file numbers them instead of naming them."""

_DIMENSIONS = {
    "payoffs": ("t", "player"),
    "stop_reason": (),
    "t_stop": (),
    "n_records": (),
    "guarded": ("player",),
    "seed": (),
    "last_state": (),
    "rewards": ("t", "player"),
}


class Content(NamedTuple):
    """What makes an `xarray.Dataset`, for processes that have no need to load xarray."""

    variables: dict[str, tuple[tuple[str, ...], Any]]
    coordinates: dict[str, Any]
    attributes: dict[str, Any]

    def dataset(self) -> "xarray.Dataset":
        """The dataset."""
        import xarray

        return xarray.Dataset(*self)


def format_attributes(kind: str) -> dict[str, Any]:
    """The attributes that every stored result has."""
    return {"format": f"mmenv {kind}", "format_version": FORMAT_VERSION, "mmenv": VERSION}


def _suffixes(n_players: int) -> list[str]:
    """How the names of each player's variables and dimensions end."""
    return ["x", "y", *map(str, range(2, n_players))]


def log_fields(logs: Sequence[Array]) -> dict[str, Any]:
    """The fields of a `Run` that hold the players' log-probabilities."""
    return {"log_x": logs[0], "log_y": logs[1], "log_others": tuple(logs[2:])}


def run_content(fields: Mapping[str, Any]) -> Content:
    """The fields of a `Run`, by name, as labelled arrays. `run_fields` is the inverse."""
    game = fields["game"]
    logs = fields["log_x"], fields["log_y"], *fields["log_others"]
    q_values = fields["q_values"]
    run_axis = ("run",) if logs[0].ndim == 4 else ()
    coordinates: dict[str, Any] = {"t": fields["t"], "player": player_names(game.n_players)}
    variables: dict[str, Any] = {}
    for seat, suffix in enumerate(_suffixes(game.n_players)):
        dimensions = *run_axis, "t", f"state_{suffix}", f"action_{suffix}"
        variables[f"log_{suffix}"] = dimensions, logs[seat]
        if q_values and q_values[seat] is not None:
            variables[f"q_{suffix}"] = (*run_axis, *dimensions[-2:]), q_values[seat]
        if game.n_rows[seat] <= MOST_LABELS:
            coordinates[f"state_{suffix}"] = game.state_labels(seat)
    for name, dimensions in _DIMENSIONS.items():
        if fields.get(name) is not None:
            variables[name] = run_axis + dimensions, fields[name]
    if without_table := fields.get("without_table"):
        variables["has_table"] = ("player",), [i not in without_table for i in range(len(logs))]
        variables[sampling.VARIABLE] = (), True
    content = Content(variables, coordinates, {"settings": json.dumps(fields["settings"])})
    return with_game(content, game, "run")


def with_game(content: Content, game: Game, kind: str) -> Content:
    """`content` with all of `game` in it, and the format attributes of this `kind` of result."""
    action_dimensions = tuple(f"action_{suffix}" for suffix in _suffixes(game.n_players))
    variables = dict(content.variables)
    coordinates = dict(content.coordinates)
    if game.has_environment_states:
        variables |= stochastic.stochastic_variables(game, action_dimensions)
        coordinates |= stochastic.stochastic_coordinates(game, variables)
    elif game.n_players == 2:
        variables |= {"U": (action_dimensions, game.U), "V": (action_dimensions, game.V)}
    else:
        variables["game_payoffs"] = ("player", *action_dimensions), game.payoffs
    names = "name", "memory", "recall", "errors", "discount"
    arguments = {name: getattr(game, name) for name in names}
    arguments |= {name: own for name in ("opening", "horizon") if (own := getattr(game, name))}
    if isinstance(game.initial, np.ndarray):
        by_state = len(game.initial) == game.n_states
        variables["initial"] = ("state" if by_state else stochastic.STATE,), game.initial
    else:
        arguments["initial"] = game.initial
    actions = dict(zip(action_dimensions, map(list, game.actions), strict=True))
    attributes = content.attributes | format_attributes(kind) | {"game": json.dumps(arguments)}
    if game.market and game.prices:
        attributes["market"] = json.dumps(dataclasses.asdict(game.market))
        for suffix, prices in zip(_suffixes(game.n_players), game.prices, strict=True):
            variables[f"price_{suffix}"] = (f"action_{suffix}",), prices
    return Content(variables, coordinates | actions, attributes)


def game_of(dataset: "xarray.Dataset") -> Game:
    """The game that `with_game` put in."""
    arguments = json.loads(dataset.attrs["game"])
    if "initial" in dataset:
        arguments["initial"] = dataset["initial"].values
    action_dimensions = [f"action_{suffix}" for suffix in _suffixes(len(arguments["memory"]))]
    actions = [dataset[name].values.tolist() for name in action_dimensions]
    if stochastic.STATE in dataset.dims:
        arguments |= stochastic.stochastic_arguments(dataset, action_dimensions)
        game = Game.stochastic(actions=actions, **arguments)
    elif len(action_dimensions) == 2:
        payoffs = np.array([dataset[name].transpose(*action_dimensions).values for name in "UV"])
        game = Game.from_payoffs(payoffs, actions=actions, **arguments)
    else:
        payoffs = dataset["game_payoffs"].transpose("player", *action_dimensions).values
        game = Game.from_payoffs(payoffs, actions=actions, **arguments)
    _restore_market(game, dataset)
    return game


def _restore_market(game: Game, dataset: "xarray.Dataset") -> None:
    """Give `game` its market, if that yields the stored payoffs.

    Files before version 3 have none, so for what looks like a pricing game the default is tried.
    """
    if "market" in dataset.attrs:
        market = Market(**json.loads(dataset.attrs["market"]))
        prices = [dataset[f"price_{suffix}"].values for suffix in _suffixes(game.n_players)]
    elif dataset.attrs["format_version"] < 3 and _looks_like_pricing(game):
        market = Market(game.n_players)
        prices = even_prices(market, game.n_actions[0])
    else:
        return
    profits = profit_table(market, prices).reshape(game.n_players, 1, -1)
    if np.allclose(profits, stage_payoffs(game), rtol=1e-10, atol=0):
        set_market(game, market, prices)


def _looks_like_pricing(game: Game) -> bool:
    one_grid = len(set(game.n_actions)) == 1 and 2 <= game.n_actions[0] <= 2**12
    return one_grid and (game.name == "pricing" or action_numbers(game) is not None)


def run_fields(dataset: "xarray.Dataset") -> dict[str, Any]:
    """The arguments of the `Run` that `run_content` laid out."""
    game = game_of(dataset)
    fields = {"game": game, "t": dataset["t"].values, "seed": None}
    run_axis = ("run",) if "run" in dataset.dims else ()
    for name, dimensions in _DIMENSIONS.items():
        if name not in ("seed", "last_state", "rewards") or name in dataset:
            values = dataset[name].transpose(*run_axis, *dimensions).values
            fields[name] = values if values.ndim else values.item()
    logs = [
        dataset[f"log_{suffix}"]
        .transpose(*run_axis, "t", f"state_{suffix}", f"action_{suffix}")
        .values
        for suffix in _suffixes(game.n_players)
    ]
    learned = [
        dataset[f"q_{suffix}"].transpose(*run_axis, f"state_{suffix}", f"action_{suffix}").values
        if f"q_{suffix}" in dataset
        else None
        for suffix in _suffixes(game.n_players)
    ]
    fields["q_values"] = tuple(learned) if any(q is not None for q in learned) else None
    if "has_table" in dataset:
        fields["without_table"] = tuple(np.flatnonzero(dataset["has_table"].values == 0).tolist())
    if (rows := tuple(each.shape[-2] for each in logs)) != game.n_rows:
        raise ValueError(f"it has {rows} states where the game has {game.n_rows}")
    return fields | log_fields(logs) | {"settings": json.loads(dataset.attrs["settings"])}
