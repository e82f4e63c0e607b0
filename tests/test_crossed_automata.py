"""Every exact score of automata agrees with brute force, in games that cross all features."""

import oracles
import pytest
from brute_force import BruteForce
from crossed_games import crossed_case
from helpers import slow
from test_crossed import BLOCK, assert_close

from mmenv import Game, analysis, evaluate
from mmenv.agents import Automaton, Fixed, Mixture
from mmenv.experiments import play


def agents_of(tables, automata):
    agents = list(map(Fixed, tables))
    for seat, members in automata.items():
        weights, made = zip(*((weight, Automaton(**own)) for weight, own in members), strict=True)
        agents[seat] = Mixture(made, weights) if len(made) > 1 else made[0]
    return agents


def by_brute_force(game, tables, automata):
    arguments, policies = oracles.with_nodes(game, tables, automata)
    return BruteForce(Game.stochastic(**arguments)), policies


def check_case(game, tables, automata):
    agents = agents_of(tables, automata)
    exact, policies = by_brute_force(game, tables, automata)
    payoffs, sizes = exact.payoffs(policies)
    found = evaluate(game, agents)
    assert_close(found.payoffs, payoffs, sizes, "evaluate")
    shares = exact.shares(policies).reshape(-1, game.n_states).sum(axis=0)
    assert_close(found.stationary, shares, 0, "stationary")

    # Other profiles share the solve, and must not disturb it.
    batches = [[agent, table] for agent, table in zip(agents, tables, strict=True)]
    matrix = analysis.payoff_matrix(game, batches).reshape(-1, game.n_players)
    assert_close(matrix[0], payoffs, sizes, "payoff_matrix")
    assert_close(matrix[-1], *BruteForce(game).payoffs(tables), "payoff_matrix of the tables")

    run = play(game, agents, steps=1, samples=2)
    assert_close(run.payoffs[-1], payoffs, sizes, "play")
    regrets = analysis.regrets(run)[-1]
    total = stakes = 0
    for seat in range(game.n_players):
        best, size = exact.from_start(exact.best(policies, seat))
        response = analysis.best_response(game, [*agents[:seat], *agents[seat + 1 :]], seat)
        assert_close(response.payoff, best, size, "best_response")
        assert_close(regrets[seat], best - payoffs[seat], size + sizes[seat], "regrets")
        assert analysis.regret_is_bound(game, seat, strategies=agents) == response.is_bound
        if not response.is_bound:
            profile = [*agents[:seat], response.strategy, *agents[seat + 1 :]]
            assert_close(evaluate(game, profile).payoffs[seat], best, size, "the response's play")
        total += best - payoffs[seat]
        stakes += size + sizes[seat]
    assert_close(analysis.exploitability(game, agents), total, stakes, "exploitability")


@pytest.mark.parametrize("block", [0, 1, *map(slow, range(2, 30))])
def test_automata_agree_with_brute_force(block):
    for seed in range(block * BLOCK, (block + 1) * BLOCK):
        game, tables, features, automata = crossed_case(seed)
        try:
            if automata:
                check_case(game, tables, automata)
        except Exception as error:
            error.add_note(f"in crossed_case({seed}), which has {sorted(features)}")
            raise
