import itertools

import numpy as np
import oracles
import pytest
from helpers import matches, partly_pure, pure_tables, random_tables
from hypothesis import given, settings
from hypothesis import strategies as st

from mmenv import Game, Logits, analysis, evaluate
from mmenv.agents import MMGA
from mmenv.experiments import play


@pytest.mark.slow
@pytest.mark.parametrize("tables", [random_tables, pure_tables, partly_pure])
@settings(max_examples=60)
@given(data=st.data(), seat=st.sampled_from([0, 1]))
def test_best_responses_match_enumeration(tables, data, seat):
    options = {"errors": st.sampled_from([0, 0, 0.1]), "discount": st.sampled_from([1, 1, 0.8])}
    game, *pair = data.draw(matches(6, tables, **options))
    response = analysis.best_response(game, pair[1 - seat], seat)
    memory = list(game.memory)
    memory[seat] = max(memory)
    n = game.n_actions[seat]

    def earned(table):
        pair[seat] = table
        return oracles.payoffs(game.replace(memory=memory), *pair)[seat]

    policies = itertools.product(range(n), repeat=game.n_states)
    best = max(earned(np.eye(n)[list(policy)]) for policy in policies)
    assert response.payoff == pytest.approx(best, abs=1e-10)
    assert earned(response.strategy) == pytest.approx(best, abs=1e-10)


@pytest.mark.parametrize("depth", [30, 1000])
def test_best_responses_at_the_boundary(dilemma, rng, depth):
    for logits in -depth * rng.random((25, 4, 2)):
        policies = itertools.product([0, 1], repeat=4)
        best = max(evaluate(dilemma, policy, Logits(logits)).payoffs[0] for policy in policies)
        assert analysis.best_response(dilemma, Logits(logits)).payoff == pytest.approx(
            best, abs=1e-9
        )


@pytest.mark.parametrize("memory", [1, 2, (2, 0)])
def test_exploitability_is_zero_only_at_the_equilibrium(memory):
    game = Game([[3, -1], [-2, 1]], memory=memory)
    assert analysis.exploitability(game, 3 / 7, 2 / 7) < 1e-13
    for state in range(game.n_states):
        x = np.full(game.n_states, 3 / 7)
        x[state] += 0.01
        assert analysis.exploitability(game, x, 2 / 7) > 1e-4


def test_regrets_over_a_run_sum_to_the_exploitability(lopsided):
    run = play(lopsided, MMGA(), MMGA(), 2000, 0, 5)
    expected = [analysis.exploitability(lopsided, x, y) for x, y in zip(run.x, run.y, strict=True)]
    np.testing.assert_allclose(analysis.regrets(run).sum(axis=1), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("U", "y"), [([[0, 5], [3, 4]], [1, 1, 1, 0]), ([[-2, 1], [-4, 5]], [1, 0, 1, 1])]
)
def test_a_good_round_does_not_tempt_a_response_into_a_worse_class(U, y):
    game, table = Game(U), np.eye(2)[1 - np.array(y)]
    pure = (np.eye(2)[list(actions)] for actions in itertools.product((0, 1), repeat=4))
    best = max(oracles.payoffs(game, x, table)[0] for x in pure)
    assert analysis.best_response(game, y).payoff == pytest.approx(best, abs=1e-9)
