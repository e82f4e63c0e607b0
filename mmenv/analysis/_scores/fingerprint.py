"""A strategy's payoff against a family of noisy probes (Ashlock and Kim, 2008)."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product

import numpy as np

from mmenv._model.arguments.strategies import Strategy, as_automaton
from mmenv._model.automata import AutomatonArrays
from mmenv._model.branches import Branches, outcomes_in
from mmenv._model.game import Game, checked_game
from mmenv._model.payoffs import offsets
from mmenv._model.tables import from_weights, to_probabilities
from mmenv._solvers.queries.automata import crossed_payoffs_of_automata
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress, reporting


def fingerprint(
    game: Game,
    strategy: Strategy,
    probe: Strategy | None = None,
    step: float = 0.01,
    *,
    progress: Progress | bool | None = None,
) -> Array:
    """Ashlock's fingerprint, of which Axelrod's `AshlockFingerprint` is a sample.

    At the point (x, y), the opponent cooperates with probability x, defects with probability y, and
    otherwise plays as the `probe`. Where x + y ≥ 1, it is the *dual* of the one at (1 - x, 1 - y),
    which swaps its own two actions. `plots.fingerprint` draws the result.

    Args:
        game: Two players with two actions each. Axelrod's has `horizon=50` and `opening=True`.
        strategy: X's strategy.
        probe: An `Automaton`, or one of Axelrod's players. The default is tit-for-tat.
        step: The distance between the points, from 0 to 1 in both directions.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        X's payoff at each point, with x along the first axis and y along the second.

    >>> from mmenv import Game
    >>> from mmenv.analysis import fingerprint
    >>> game = Game.named("prisoners-dilemma", horizon=50)
    >>> fingerprint(game, 0, step=1).round(2)    # ALL D against TFT, ALL D, ALL C and the dual TFT
    array([[1.08, 1.  ],
           [5.  , 4.92]])
    """
    if checked_game(game).n_actions != (2, 2):
        raise InputError(f"a fingerprint needs two players with two actions each, and not {game}")
    own = as_automaton(game, 0, strategy, "strategy")
    n_points = math.floor(1 / checks.number("step", step, 1e-4, 1)) + 1
    plain = _tit_for_tat() if probe is None else _probe(game, probe)
    checks.fits(f"{n_points**2:,} probes", n_points**2 * (100 + 12 * plain.n_nodes), "raise step")
    x, y = np.array([*product(np.linspace(0, 1, n_points), repeat=2)]).T
    is_dual = x + y >= 1
    forced = np.where(is_dual, [1 - x, 1 - y], [x, y]).T[:, None, None]
    freedom = np.maximum(1 - forced.sum(axis=-1, keepdims=True), 0)
    policies = forced + freedom * to_probabilities(plain.tables)
    policies[is_dual] = policies[is_dual, ..., ::-1]
    tables = from_weights(policies, policies.sum(axis=-1, keepdims=True)).swapaxes(0, 1)
    kinds = plain, replace(plain, moves=_with_own_actions_swapped(plain.moves))
    probes = [replace(kinds[i], tables=t) for i, t in zip(is_dual.tolist(), tables, strict=True)]
    with reporting(progress, "the fingerprint", unasked=True) as report:
        payoffs = crossed_payoffs_of_automata(game, [[own], probes], report)
    return payoffs[0, :, 0].reshape(n_points, n_points) + offsets(game)[0]


def _tit_for_tat() -> AutomatonArrays:
    """Its node is the action that it is about to play."""
    tables = from_weights(np.eye(2)[:, None], np.ones(1))
    moves = Branches.leading_to(np.tile([0, 1], 4))
    return AutomatonArrays(tables, moves, np.eye(2)[0], (2, 2), "CD")


def _probe(game: Game, probe: Strategy) -> AutomatonArrays:
    try:  # without a memory to read, it must have its own
        return as_automaton(
            Game.from_payoffs(game.payoffs.reshape(2, -1, 2, 2)[:, 0], 0), 1, probe, "probe"
        )
    except InputError as error:
        raise InputError(f"probe must be an automaton, which reads no history: {error}") from None


def _with_own_actions_swapped(moves: Branches) -> Branches:
    cells = np.arange(len(moves.counts)).reshape(-1, 2, 2)[:, ::-1].ravel()
    outcomes = outcomes_in(moves.starts, cells)[1]
    return Branches.from_counts(
        moves.counts[cells], moves.targets[outcomes], moves.probabilities[outcomes]
    )
