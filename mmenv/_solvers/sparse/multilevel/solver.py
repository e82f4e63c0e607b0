"""Filling in a `Chain` by multilevel aggregation."""

import numpy as np

from mmenv._jit import Struct, kernel
from mmenv._solvers.core.chain import (
    ADVANTAGES,
    ALL_DIGITS,
    MULTILEVEL,
    PAYOFFS,
    VALUES,
    Chain,
    advice,
    check_interrupt,
)
from mmenv._solvers.core.directions import fill_directions
from mmenv._solvers.core.matrices import recurrent_classes
from mmenv._solvers.core.numbers import extended, extended_zeros, rounded
from mmenv._solvers.sparse.cycles import likeliest_play
from mmenv._solvers.sparse.krylov import solve_by_gmres
from mmenv._solvers.sparse.multilevel.moves import (
    Choices,
    Graph,
    graph_of,
    moves_by_node,
    read_tables,
)
from mmenv._solvers.sparse.multilevel.rewards import (
    Advantages,
    MeanPayoffs,
    Rewards,
    fill_advantages,
    fill_mean_payoffs,
    fill_rewards,
)
from mmenv._solvers.sparse.multilevel.stationary import RAREST, stationary_masses
from mmenv._solvers.sparse.multilevel.values import Classes, Values, ValueSolver, value_of
from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError
from mmenv._support.limits import has_room

NUMBERS_FOR_A_MOVE = 16
"""About so many are held, on all levels together."""
TIE = 1e-14
"""Cycles whose gains differ by less than this share of the payoffs at stake count as equal."""
NOISE, LARGEST_ERROR = 1e-14, 1e-9
"""Values are given up if errors of `NOISE` in their equations' terms could change them by more."""


def solve_by_levels(choices: Choices) -> None:
    """Solve the chain of `choices`, whose `played` is filled in, or raise `NumericalError`."""
    chain = choices.chain
    read_tables(choices)
    counts = moves_by_node(choices)
    if not has_room(NUMBERS_FOR_A_MOVE * counts.sum()):
        solve_by_gmres(chain)
        return
    try:
        _Solution(choices, graph_of(choices, counts)).fill()
    except NumericalError as error:
        raise NumericalError(
            f"play on these {len(chain.stationary):,} states could not be evaluated by multilevel "
            f"aggregation: {error}; {advice(chain.game)}"
        ) from None


class _Solution:
    def __init__(self, choices: Choices, graph: Graph) -> None:
        self._choices = choices
        self._chain = chain = choices.chain
        self._n = n = len(chain.stationary)
        self._graph = graph
        of_state = _recurrent_classes(graph)
        self._mass = stationary_masses(graph, n, of_state >= 0, self._listen)
        self._n_classes = of_state.max() + 1
        tops = np.zeros(self._n_classes, np.int64)
        self._classes = Classes(of_state, extended_zeros(len(of_state)), tops, n)
        _normalise(_Masses(self._mass, self._classes, extended_zeros(self._n_classes)))

    def _listen(self) -> None:
        check_interrupt(self._chain)

    def fill(self) -> None:
        """Fill in as much of the solution as the chain's level asks for."""
        chain = self._chain
        chain.stationary[:] = rounded(self._mass[: self._n])
        chain.n_classes[0] = self._n_classes
        chain.solver[0] = MULTILEVEL
        fill_mean_payoffs(task := MeanPayoffs(self._choices, np.zeros(chain.values.shape)))
        chain.payoffs[:] = (task.means * chain.stationary).sum(axis=1)
        if chain.level == PAYOFFS:
            return
        self._solver = ValueSolver(self._graph, self._mass, self._classes, self._listen)
        self._skeleton = likeliest_play(chain)
        for seat, means in enumerate(task.means):
            self._fill_player(seat, means)
        if chain.level == ADVANTAGES and self._n_classes > 1:
            _fill_directions(chain)

    def _fill_player(self, seat: int, mean_payoffs: Array) -> None:
        chain = self._chain
        n = self._n
        skeleton = self._skeleton.chain
        stakes = chain.game.small_payoffs[seat] + chain.stationary @ np.abs(mean_payoffs)
        baseline = np.zeros(len(self._mass))
        baseline[:n] = skeleton.values[seat]
        reference = skeleton.gains[seat, chain.stationary.argmax()]
        leads = skeleton.gains[seat] - reference
        leads[np.abs(leads) < TIE * stakes] = 0
        rewards = extended_zeros(len(self._mass))
        fill_rewards(
            Rewards(self._choices, self._graph, seat, self._skeleton, baseline, leads, rewards)
        )
        chain.rates[seat][:] = 0
        if self._n_classes > 1:
            self._take_out_gains(seat, mean_payoffs - reference, rewards, baseline)
            chain.gains[seat] += reference
        values = self._solver.solve(rewards, -self._class_means(baseline))
        chain.values[seat] = baseline[:n] + self._of_states(values)
        if chain.level not in (VALUES, ALL_DIGITS):
            self._add_advantages(seat, values, baseline, self._mass, chain.rates[seat], True)
        if self._solver.is_rough or self._solver.longest_stay * NOISE > LARGEST_ERROR / 100:
            self._check_rounding(seat, baseline, stakes)

    def _take_out_gains(self, seat: int, payoffs: Array, rewards: Array, baseline: Array) -> None:
        """A transient state's gain is a mix of those of the classes, and actions can change it."""
        chain = self._chain
        gains = self._solver.solve(extended_zeros(len(rewards)), self._class_means(payoffs))
        chain.gains[seat] = self._of_states(gains)
        transient = np.flatnonzero(self._classes.of_state[: self._n] < 0)
        _subtract(_Subtraction(gains, transient, rewards))
        visits = extended_zeros(self._n)
        visits[transient] = self._mass[transient]
        visits["exponent"] -= RAREST
        if chain.level not in (VALUES, ALL_DIGITS):
            self._add_advantages(seat, gains, baseline, visits, chain.rates[seat])

    def _check_rounding(self, seat: int, baseline: Array, stakes: float) -> None:
        """Solve again with rounding errors for the rewards, to see what they can do."""
        chain = self._chain
        errors = self._solver.sizes
        errors["mantissa"] *= np.random.default_rng(0).choice([-1.0, 1.0], len(errors))
        if self._solver.is_rough:
            left = self._solver.residuals
            larger = np.abs(rounded(left)) > NOISE * np.abs(rounded(errors))
            errors[larger] = left[larger]
            errors["mantissa"][larger] /= NOISE
        noise = self._solver.solve(errors, np.zeros(self._n_classes))
        if chain.level in (VALUES, ALL_DIGITS):
            effects = self._of_states(noise)
            results = np.abs(chain.values[seat]).max()
        else:
            kept = chain.advantages[seat].copy()
            results = np.abs(chain.rates[seat])
            effects = np.zeros_like(results)
            self._add_advantages(seat, noise, baseline, self._mass, effects)
            chain.advantages[seat] = kept
        if (NOISE * np.abs(effects) <= LARGEST_ERROR * (results + stakes)).all():
            return
        if chain.level != ALL_DIGITS:
            raise NumericalError("rounding could swamp its values, as when long-lived cycles tie")
        chain.values[seat] = np.nan

    def _add_advantages(
        self,
        seat: int,
        values: Values,
        baseline: Array,
        weights: Array,
        rates: Array,
        with_payoffs: bool = False,
    ) -> None:
        self._listen()
        room = extended_zeros(rates.shape[1]), self._chain.advantages[seat], rates
        fill_advantages(
            Advantages(self._choices, seat, values, baseline, with_payoffs, weights, *room)
        )

    def _class_means(self, by_state: Array) -> Array:
        weighted = rounded(self._classes.shares[: self._n]) * by_state[: self._n]
        return np.bincount(self._classes.of_state[: self._n] + 1, weighted)[1:]

    def _of_states(self, values: Values) -> Array:
        _add_up(task := _Sums(values, np.zeros(self._n)))
        return task.sums


@kernel
def _fill_directions(chain: Chain) -> None:
    fill_directions(chain)


def _recurrent_classes(graph: Graph) -> Array:
    """Each node's recurrent class, or -1."""
    from scipy import sparse

    n = len(graph.starts) - 1
    possible = sparse.csr_array(
        (graph.rates["mantissa"] > 0, graph.targets, graph.starts), (n, n), copy=True
    )
    possible.sum_duplicates()
    possible.eliminate_zeros()
    return recurrent_classes(possible)


class _Masses(Struct):
    mass: Array
    classes: Classes
    by_class: Array


@kernel
def _normalise(masses: _Masses) -> None:
    """Let the states' masses sum to 1, and their shares to 1 in each class."""
    mass = masses.mass
    classes = masses.classes
    total = extended(0.0, 0.0)
    for s in range(classes.n_states):
        total += mass[s]
        if classes.of_state[s] >= 0:
            masses.by_class[classes.of_state[s]] += mass[s]
    for node in range(len(mass)):
        if classes.of_state[node] >= 0:
            classes.shares[node] = mass[node] / masses.by_class[classes.of_state[node]]
        mass[node] = mass[node] / total


class _Sums(Struct):
    values: Values
    sums: Array


@kernel
def _add_up(task: _Sums) -> None:
    for s in range(len(task.sums)):
        task.sums[s] = float(value_of(task.values, s))


class _Subtraction(Struct):
    values: Values
    nodes: Array
    rewards: Array


@kernel
def _subtract(task: _Subtraction) -> None:
    for i in range(len(task.nodes)):
        task.rewards[task.nodes[i]] -= value_of(task.values, task.nodes[i])
