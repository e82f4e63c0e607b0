"""Exact evaluation of the players' strategies."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments.names import player_names
from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.strategies import (
    Batch,
    Logits,
    Profile,
    Strategy,
    as_automaton,
    as_batches,
    batch_name,
    strategy_name,
)
from mmenv._model.game import Game, checked_game
from mmenv._model.payoffs import offsets
from mmenv._model.products import product_in_play
from mmenv._model.tables import to_logs
from mmenv._solvers.choice import arrays_of, check_solvable, is_large, new_solver
from mmenv._solvers.core.chain import ALL_DIGITS
from mmenv._solvers.core.transitions import newest_rewards
from mmenv._solvers.queries.batches import Task, for_each_profile
from mmenv._solvers.queries.single import SingleSolver, borrow, give_back, with_future_payoffs
from mmenv._support import html
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress, reporting


class _OfAGame:
    """Holds the game, for the labels in a notebook, apart from the fields that `vars` lists."""

    __slots__ = ("_game",)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


@dataclass(frozen=True)
class Evaluation(_OfAGame):
    """What strategies earn against each other. `evaluate_many` puts one more axis in front.

    Attributes:
        stationary: The stationary distribution, shape (states,): the long-run share of the rounds
            in each state. With a discount, later rounds count less. With a horizon, it is the share
            of its rounds.
        payoffs: Each player's average payoff a round, shape (players,).
        future_payoffs: Definition 1's π for each player and state, shape (players, states): the
            payoff of the state's newest round and of all later ones, each less the average. Only
            later rounds count if a state does not tell the newest payoff: without memory, at the
            opening, or with environment states. With a horizon, there are as many later rounds.
            With automata it is the mean over their nodes in that state, and NaN if it has no share.
        depends_on_start: Whether the result rests on the first state, or on an automaton's first
            node. It does with a discount or a horizon, or if play can end in more than one
            recurrent class of states. In the last case each future payoff is measured against the
            average from its own state.
    """

    __module__ = "mmenv"

    stationary: Array
    payoffs: Array
    future_payoffs: Array
    depends_on_start: bool | Array

    def _repr_html_(self) -> str:
        names = player_names(self.payoffs.shape[-1])
        most = html.MOST_ROWS
        if self.payoffs.ndim > 1:
            rows = ([i, *payoffs] for i, payoffs in enumerate(self.payoffs[:most]))
            caption = f"Payoffs a round{html.first(most, len(self.payoffs), 'profiles')}"
            return html.table(caption, ["profile", *names], rows)
        game = getattr(self, "_game", None)
        n = len(self.stationary)
        states = sorted(np.argsort(-self.stationary, kind="stable")[:most].tolist())
        rows = (
            [game.state_label(s) if game else s, self.stationary[s], *self.future_payoffs[:, s]]
            for s in states
        )
        caption = "Payoffs a round"
        if self.depends_on_start:
            caption += ", which depend on the start"
        header = ["state", "share", *(f"future payoff of {name}" for name in names)]
        which = "Each state" if n <= most else f"The likeliest {most} of {n:,} states"
        return html.table(caption, ["", *names], [["payoff", *self.payoffs]]) + html.table(
            which, header, rows
        )


def evaluate(
    game: Game,
    x: Strategy | Profile,
    y: Strategy | None = None,
    *,
    initial: int | str | ArrayLike | None = None,
) -> Evaluation:
    """Work out exactly what strategies earn against each other.

    Args:
        game: The game.
        x, y: X's and Y's strategies. Or `x` lists every player's, and `y` is left out.
            `help(mmenv.typing)` lists the forms of a strategy.
        initial: A state or a distribution over the states, in place of the game's.

    Returns:
        The payoffs, the stationary distribution and each state's future payoffs.

    >>> from mmenv import Game, evaluate
    >>> game = Game.named("prisoners-dilemma")
    >>> evaluate(game, [1, 0, 1, 0], [0.5, 0.5]).payoffs    # tit-for-tat against a coin
    array([2.25, 2.25])
    >>> evaluate(Game.named("public-goods", multiplier=1.5, players=3), [1, 1, 0]).payoffs
    array([0., 0., 1.])
    """
    if initial is not None:
        game = checked_game(game).replace(initial=initial)
    solver = borrow(SingleSolver, game, ALL_DIGITS)
    strategies = per_player(game, x, y)
    if not solver.solve_if_tables(strategies):
        return _of_automata(game, strategies)
    chain = solver.chain
    depends = chain.n_classes.item() > 1 or _early_rounds_count(game)
    payoffs = chain.payoffs + chain.game.offsets
    result = Evaluation(chain.stationary.copy(), payoffs, solver.future_payoffs.copy(), depends)
    give_back(solver, game, ALL_DIGITS)
    object.__setattr__(result, "_game", game)
    return _with_warning(result) if is_large(game) else result


def _of_automata(game: Game, strategies: Sequence[Strategy]) -> Evaluation:
    """`evaluate` in the product, with the results gathered by the states of `game`."""
    automata = [
        as_automaton(game, seat, own, strategy_name(game, seat))
        for seat, own in enumerate(strategies)
    ]
    product = product_in_play(game, automata, with_histories=True)
    solver = borrow(SingleSolver, product.game, ALL_DIGITS)
    solver.solve([Logits(to_logs(table)) for table in product.tables.values()])
    chain = solver.chain
    has_classes = chain.n_classes.item() > 1
    payoffs = chain.payoffs + chain.game.offsets
    future = solver.future_payoffs
    if (newest := newest_rewards(arrays_of(game))).size:  # which the product's states do not tell
        gains = chain.gains if has_classes else chain.payoffs[:, None]
        future = future + np.nan_to_num(newest[:, product.states] - gains)

    def summed(by_state: Array) -> Array:
        return np.bincount(product.states, by_state, game.n_states)

    shares = summed(chain.stationary)
    with np.errstate(invalid="ignore"):
        future = np.array([summed(chain.stationary * own) / shares for own in future])
    result = Evaluation(shares, payoffs, future, has_classes or _early_rounds_count(product.game))
    object.__setattr__(result, "_game", game)
    return result


def evaluate_many(
    game: Game,
    xs: Batch | Sequence[Batch],
    ys: Batch | None = None,
    *,
    initial: int | str | ArrayLike | None = None,
    progress: Progress | bool | None = None,
) -> Evaluation:
    """`evaluate` each pair `(xs[i], ys[i])`, on vector instructions and all cores.

    For every x against every y, use `analysis.payoff_matrix`.

    Args:
        game: The game.
        xs, ys: X's and Y's strategies: lists, or arrays or `Logits` with an axis for them in front.
            Or `xs` has those of each player, and `ys` is left out.
        initial: A state or a distribution over the states, in place of the game's.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        One `Evaluation`, whose fields have an axis for the pairs in front.

    >>> from mmenv import Game, evaluate_many
    >>> game = Game.named("prisoners-dilemma")
    >>> evaluate_many(game, [1.0, 0.0], [0.5, 0.5]).payoffs    # ALL C and ALL D against a coin
    array([[1.5, 4. ],
           [3. , 0.5]])
    """
    check_solvable(game)
    if initial is not None:
        game = game.replace(initial=initial)
    batches = as_batches(game, per_player(game, xs, ys, "xs and ys", "list of strategies"))
    for seat, batch in enumerate(batches):
        if len(batch) != len(batches[0]):
            raise InputError(
                f"{batch_name(game, 0)} has {len(batches[0])} strategies and "
                f"{batch_name(game, seat)} {len(batch)}; give equally many, or use "
                "analysis.payoff_matrix for every x against every y"
            )

    def new_task(tables: Sequence[Array]) -> Task:
        chain, _ = solver = new_solver(game, tables, ALL_DIGITS)
        solve, future = with_future_payoffs(solver)
        return Task(solve, (chain.stationary, chain.payoffs, future, chain.n_classes))

    with reporting(progress, f"{len(batches[0]):,} evaluations", unasked=True) as report:
        stationary, payoffs, future, classes = for_each_profile(game, batches, new_task, report)
    payoffs += offsets(game)
    result = Evaluation(
        stationary, payoffs, future, (classes[:, 0] > 1) | _early_rounds_count(game)
    )
    return _with_warning(result) if is_large(game) else result


def _with_warning(result: Evaluation) -> Evaluation:
    if np.isnan(result.future_payoffs).any():
        warnings.warn(
            "some future_payoffs are NaN: two long-lived cycles of play tie more closely than can "
            "be told apart at this size. The payoffs and the stationary distribution are exact",
            RuntimeWarning,
            stacklevel=3,
        )
    return result


def _early_rounds_count(game: Game) -> bool:
    return (game.discount < 1 or game.horizon is not None) and game.n_states > 1
