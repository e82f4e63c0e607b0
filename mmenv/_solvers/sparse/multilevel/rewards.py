"""The rewards that go into a player's values, and the advantages that come out.

Two cycles of play often pay the same. If each is left once in 1e30 rounds, a rounding error of
1e-16 in that pay would put 1e14 between their values. So the *skeleton*, the play in which everyone
takes its likeliest action, is solved first. Values are then found relative to the skeleton's. In
those terms its own moves pay exactly its gain, and only the rare moves are rounded.
"""

from mmenv._jit import Struct, kernel
from mmenv._solvers.core.numbers import ExtendedRange, extended
from mmenv._solvers.core.transitions import row_of, stage
from mmenv._solvers.sparse.cycles import Cycles
from mmenv._solvers.sparse.multilevel.moves import (
    EVERYONE,
    Choices,
    Graph,
    branches_of,
    list_choices,
    node_after,
    place_value,
)
from mmenv._solvers.sparse.multilevel.values import Values, difference
from mmenv._support.checks import Array


class MeanPayoffs(Struct):
    """What each player expects from the next round in each state."""

    choices: Choices
    means: Array  # (players, states)


@kernel
def fill_mean_payoffs(task: MeanPayoffs) -> None:
    """Fill `task.means`, which start at 0."""
    choices = task.choices
    for s in range(task.means.shape[1]):
        for i in range(list_choices(choices, s, EVERYONE)):
            chance = float(choices.listed_chances[i])
            for seat in range(len(task.means)):
                payoff = choices.payoffs[seat, stage(choices.chain.game, s), choices.listed[i]]
                task.means[seat, s] += chance * payoff


class Rewards(Struct):
    """A player's rewards, in the terms of the skeleton."""

    choices: Choices
    graph: Graph
    seat: int
    skeleton: Cycles
    baseline: Array  # the skeleton's value of each node, which is 0 for all but the states
    leads: Array  # the skeleton's gain from each state, less that from one state
    rewards: Array  # for each node, less that one gain a round


@kernel
def fill_rewards(task: Rewards) -> None:
    """Fill `task.rewards`, which start at 0."""
    choices = task.choices
    graph = task.graph
    game = choices.chain.game
    n = len(game.initial)
    for s in range(n):
        present = task.skeleton.chain.gains[task.seat, s] + task.baseline[s]
        for i in range(list_choices(choices, s, EVERYONE)):
            choice = choices.listed[i]
            later = 0.0
            for branch in range(branches_of(choices, s, choice)):
                after, probability = node_after(choices, s, choice, branch)
                later += probability * task.baseline[after]
            reward = choices.payoffs[task.seat, stage(game, s), choice] + later - present
            if choices.meanings[choice] == task.skeleton.joint[s] and not game.random:
                reward = 0.0
            reward -= (1 - game.discount) * later
            task.rewards[s] += choices.listed_chances[i] * extended(reward, 0.0)
        task.rewards[s] += extended(task.leads[s], 0.0)
    for node in range(n, len(task.rewards)):
        for move in range(graph.starts[node], graph.starts[node + 1]):
            later = task.baseline[graph.targets[move]]
            task.rewards[node] += graph.rates[move] * extended(later, 0.0)


class Advantages(Struct):
    """A player's advantages and rates, by some `values`."""

    choices: Choices
    seat: int
    values: Values
    baseline: Array
    with_payoffs: bool  # whether the round's own payoff and the baseline count
    weights: Array  # for each state
    by_action: Array
    advantages: Array  # (states, actions)
    rates: Array  # (rows, actions): the weighted advantages are added to these


@kernel
def fill_advantages(task: Advantages) -> None:
    """Fill `task.advantages`, and add to `task.rates`."""
    chain = task.choices.chain
    table = chain.tables[task.seat]
    slope = extended(chain.game.execution[task.seat, 0], 0.0)
    for s in range(len(task.advantages)):
        n_listed = list_choices(task.choices, s, task.seat)
        row = row_of(chain.game, task.seat, table.shape[1], s)
        mean = extended(0.0, 0.0)
        for a in range(table.shape[2]):
            task.by_action[a] = _action_value(task, s, a, n_listed)
            mean += extended(table[0, row, a], table[1, row, a]) * task.by_action[a]
        for a in range(table.shape[2]):
            advantage = slope * (task.by_action[a] - mean)
            task.advantages[s, a] = float(advantage)
            task.rates[row, a] += float(task.weights[s] * advantage)


def _action_value(task: Advantages, s: int, action: int, n_listed: int) -> ExtendedRange:
    """What playing `action` in state `s` brings, but for an amount that all actions share."""
    choices = task.choices
    game = choices.chain.game
    own_part = action * place_value(choices, task.seat)
    total = extended(0.0, 0.0)
    for i in range(n_listed):
        choice = choices.listed[i] + own_part
        plain = choices.payoffs[task.seat, stage(game, s), choice]
        worth = extended(0.0, 0.0)
        for branch in range(branches_of(choices, s, choice)):
            after, probability = node_after(choices, s, choice, branch)
            plain += game.discount * probability * task.baseline[after]
            gap = difference(task.values, after, s)[0]
            worth += extended(game.discount * probability, 0.0) * gap
        total += choices.listed_chances[i] * (worth + extended(plain * task.with_payoffs, 0.0))
    return total
