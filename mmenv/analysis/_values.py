"""The values of states and actions, as reinforcement learning defines them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmenv._model.game import Game, checked_game
from mmenv._model.markov import Successors, joint_probabilities, played
from mmenv._model.payoffs import in_each_state, offsets
from mmenv._model.players import per_player
from mmenv._model.strategies import Profile, Strategy, as_profile
from mmenv._model.tables import to_probabilities
from mmenv._solvers.chain import ADVANTAGES, Chain
from mmenv._solvers.single import SingleSolver, borrow, give_back
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.dynamics._chains import by_own_action, total_weight


class Values(NamedTuple):
    """Expected sums of rewards, Σ δᵗ r, with no factor 1 - δ.

    Attributes:
        state_values: V, the sum from each state on, shape (players, states).
        action_values: Q, the sum if a player first means to take an action and then follows its
            strategy. For each player, shape (states, actions).
    """

    state_values: Array
    action_values: tuple[Array, ...]


Values.__module__ = "mmenv.analysis"


def values(game: Game, x: Strategy | Profile, y: Strategy | None = None) -> Values:
    """The exact value of each state, and of each action in it, under the players' strategies.

    They are by state, also for a player who cannot tell all states apart. With a horizon they are
    those of the first round, with all its rounds to come.

    Args:
        game: A game with a discount or a horizon, without which the sums would be infinite.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.

    Returns:
        The state values and the action values.

    >>> game = Game.named("prisoners-dilemma", discount=0.9)
    >>> found = values(game, [1, 0, 1, 0], [1, 1, 0, 0])    # tit-for-tat against itself
    >>> found.action_values[0][game.state_index("CC")].round(2)
    array([30.  , 26.32])
    """
    if checked_game(game).discount == 1 and game.horizon is None:
        raise InputError(
            f"values are sums of rewards, and {game} has neither a discount nor a horizon; use "
            "game.replace(discount=...), or the future_payoffs of evaluate"
        )
    strategies = per_player(game, x, y)
    if game.horizon is not None:
        return _of_first_round(game, game.horizon, strategies)
    states, advantages = _solved(game, strategies)
    actions = (states[i, :, None] + advantages[i, :, :n] for i, n in enumerate(game.n_actions))
    return Values(states, tuple(actions))


def summed_values(game: Game, chain: Chain) -> Array:
    """V by seat and state, of the payoffs less their offsets, from a solved chain of `game`."""
    relative = chain.values - (chain.values @ chain.game.initial)[:, None]
    return relative + total_weight(game) * chain.payoffs[:, None]


def _solved(game: Game, strategies: Profile) -> tuple[Array, Array]:
    """The state values, and the chain's advantages."""
    solver = borrow(SingleSolver, game, ADVANTAGES)
    solver.solve(strategies)
    states = summed_values(game, solver.chain) + total_weight(game) * offsets(game)[:, None]
    advantages = solver.chain.advantages.copy()
    give_back(solver, game, ADVANTAGES)
    return states, advantages


def _of_first_round(game: Game, horizon: int, strategies: Profile) -> Values:
    """The values with a horizon, where a chain's advantages are means over all rounds."""
    n = game.n_states
    checks.fits(f"the values of {n:,} states", (game.n_players + 6) * n * game.n_joint)
    tables = as_profile(game, strategies)
    probabilities = [played(game, i, to_probabilities(table)) for i, table in enumerate(tables)]
    later = np.zeros((game.n_players, n))
    if horizon > 1:
        later = _solved(game.replace(horizon=horizon - 1), strategies)[0]
    successors = Successors(game)
    joint = joint_probabilities(probabilities)
    states = []
    actions = []
    for seat, rewards in enumerate(in_each_state(game, game.payoffs)):
        worth = rewards + game.discount * successors.expected(later[seat])
        states.append((joint * worth).sum(axis=1))
        actions.append(by_own_action(game, seat, probabilities, worth))
    return Values(np.array(states), tuple(actions))
