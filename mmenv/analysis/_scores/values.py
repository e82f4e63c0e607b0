"""The values of states and actions, as reinforcement learning defines them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.strategies import Profile, Strategy, as_profile
from mmenv._model.game import Game, checked_game
from mmenv._model.payoffs import centred_payoffs, in_each_state, offsets, scales
from mmenv._model.tables import to_probabilities
from mmenv._model.theory.markov import Successors, execution, joint_probabilities, played
from mmenv._solvers.core.chain import ADVANTAGES, Chain
from mmenv._solvers.queries.formulas import SparseMoves, by_own_action, total_weight
from mmenv._solvers.queries.single import SingleSolver, borrow, give_back
from mmenv._solvers.sparse.horizon import counted_rounds
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError

WIDEST_SPAN = 1e4
"""The ratio of two states' values beyond which the rounding of one may show in the other."""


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

    >>> from mmenv import Game
    >>> from mmenv.analysis import values
    >>> game = Game.named("prisoners-dilemma", discount=0.9)
    >>> found = values(game, [1, 0, 1, 0], [1, 1, 0, 0])    # tit-for-tat against itself
    >>> found.action_values[0][game.state_index("CC")].round(2)
    array([30.  , 26.32])
    """
    if checked_game(game).discount == 1 and game.horizon is None:
        raise InputError(
            f"values are sums of rewards, and {game} has neither a discount nor a horizon; use "
            "game.replace(discount=...), game.replace(horizon=...), or the future_payoffs of "
            "evaluate"
        )
    strategies = per_player(game, x, y)
    if game.horizon is not None:
        later = np.zeros((game.n_players, game.n_states))
        if game.horizon > 1:
            later = _solved(game.replace(horizon=game.horizon - 1), strategies)[0]
        return _a_round_before(game, strategies, later)
    states, advantages = _solved(game, strategies)
    if advantages is None:
        return _a_round_before(game, strategies, states)
    actions = (states[i, :, None] + advantages[i, :, :n] for i, n in enumerate(game.n_actions))
    return Values(states, tuple(actions))


class SummedValues(NamedTuple):
    """V by seat and state, of the payoffs less their offsets, and whether the chain was blurred.

    If it was, the `sums` were worked out without it, and its advantages cannot be trusted.
    """

    sums: Array
    is_blurred: bool


def summed_values(game: Game, chain: Chain, informed: int | None = None) -> SummedValues:
    """The values in a solved chain of `game`.

    The table of the player in the `informed` seat has a row for each state, as a response has.
    """
    relative = chain.values - (chain.values @ chain.game.initial)[:, None]
    sums = relative + total_weight(game) * chain.payoffs[:, None]
    if not _are_blurred(game, sums):
        return SummedValues(sums, is_blurred=False)
    probabilities = []
    for seat, table in enumerate(chain.tables):
        slope, floor = execution(game, seat)
        rows = to_probabilities(table)
        probabilities.append(slope * rows + floor if seat == informed else played(game, seat, rows))
    sums = _solved_state_by_state(game, joint_probabilities(probabilities))
    return SummedValues(sums, is_blurred=True)


def _are_blurred(game: Game, sums: Array) -> bool:
    """Whether some states' values are so huge that a chain has lost the digits of the others.

    A chain measures all values from the mean payoff. So a penalty that is paid from one state on
    leaves its rounding in the values and advantages even of states that never lead there.
    """
    sizes = np.abs(sums)
    ordinary = total_weight(game) * np.array([scale.small for scale in scales(game)])
    return bool((sizes.max(axis=1) > WIDEST_SPAN * (sizes.min(axis=1) + ordinary)).any())


def _solved_state_by_state(game: Game, joint: Array) -> Array:
    """V from V = r + δPV, in ways by which a state gets nothing from one that it never meets."""
    rewards = (joint * in_each_state(game, centred_payoffs(game))).sum(axis=2).T
    P = SparseMoves(game).matrix(joint)
    if game.horizon is None:
        return _discounted_sums(P, rewards, game.discount).T
    sums = np.zeros_like(rewards)
    for _ in range(counted_rounds(game.horizon, game.discount)):
        sums = rewards + game.discount * (P @ sums)
    return sums.T


def _discounted_sums(P: Any, rewards: Array, discount: float) -> Array:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    # The diagonal dominates, so no rows need be swapped, which would mix them.
    system = (sparse.eye_array(len(rewards)) - discount * P).tocsc()
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    sums = factors.solve(rewards)
    # A discount near 1 costs digits. A residual of differences between states wins them back.
    moves = P.tocoo()
    residual = rewards - (1 - discount) * sums
    changes = discount * moves.data[:, None] * (sums[moves.col] - sums[moves.row])
    np.add.at(residual, moves.row, changes)
    return sums + factors.solve(residual)


def _solved(game: Game, strategies: Profile) -> tuple[Array, Array | None]:
    """The state values, and the chain's advantages unless they are blurred."""
    solver = borrow(SingleSolver, game, ADVANTAGES)
    solver.solve(strategies)
    sums, is_blurred = summed_values(game, solver.chain)
    states = sums + total_weight(game) * offsets(game)[:, None]
    advantages = None if is_blurred else solver.chain.advantages.copy()
    give_back(solver, game, ADVANTAGES)
    return states, advantages


def _a_round_before(game: Game, strategies: Profile, later: Array) -> Values:
    """The values of a round that the state values `later` follow.

    With a horizon a chain's advantages would not do, since they are means over all rounds.
    """
    n = game.n_states
    checks.fits(f"the values of {n:,} states", (game.n_players + 6) * n * game.n_joint)
    tables = as_profile(game, strategies)
    probabilities = [played(game, i, to_probabilities(table)) for i, table in enumerate(tables)]
    successors = Successors(game)
    joint = joint_probabilities(probabilities)
    states = []
    actions = []
    for seat, rewards in enumerate(in_each_state(game, game.payoffs)):
        worth = rewards + game.discount * successors.expected(later[seat])
        states.append((joint * worth).sum(axis=1))
        actions.append(by_own_action(game, seat, probabilities, worth))
    return Values(np.array(states), tuple(actions))
