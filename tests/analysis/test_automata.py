"""Exact scores of automata. `test_crossed_automata.py` has them in every kind of game."""

import numpy as np
import pytest
from written_automata import grudger, moody, pool

from mmenv import InputError, analysis, evaluate
from mmenv._solvers import automata
from mmenv.agents import Always, Automaton, Grim, TitForTat


@pytest.mark.parametrize("options", [{"errors": 0.1}, {"errors": 0.1, "discount": 0.8}, {}])
def test_an_automaton_that_is_a_table_has_its_whole_evaluation(dilemma, options):
    game = dilemma.replace(opening=True, **options)
    copying = Automaton([[1, 0], [0, 1]], np.broadcast_to([0, 1], (2, 2, 2)))
    other = [0.9, 0.2, 0.6, 0.3, 0.5]
    found, expected = evaluate(game, other, copying), evaluate(game, other, TitForTat())
    assert found.stationary == pytest.approx(expected.stationary)
    visited = expected.stationary > 0
    assert found.future_payoffs[:, visited] == pytest.approx(expected.future_payoffs[:, visited])
    assert np.isnan(found.future_payoffs[:, ~visited]).all()
    assert found.depends_on_start == expected.depends_on_start


@pytest.mark.parametrize("block", [1, 40, 2**14])
@pytest.mark.parametrize(
    "options",
    [
        {"horizon": 30, "errors": 0.05},
        {"horizon": 30, "errors": [0.05, 0]},
        {"discount": 0.9, "initial": "CD"},
        {"V": [[3, 6], [0, 1]]},
        {"memory": 2},
    ],
)
def test_blocks_and_mirroring_change_no_payoff(monkeypatch, dilemma, options, block):
    monkeypatch.setattr(automata, "STATES_IN_A_BLOCK", block)
    game = dilemma.replace(**options)
    alike = [grudger(), TitForTat(), moody(), pool(), Always("D"), Grim()]
    for strategies in (alike, [*alike, [0.9, 0.1, 0.7, 0.2]]):
        expected = [[evaluate(game, x, y).payoffs for y in strategies] for x in strategies]
        found = analysis.payoff_matrix(game, strategies, strategies)
        assert found == pytest.approx(np.array(expected), abs=1e-11)


def test_evolution_takes_an_automaton_as_it_takes_its_table(dilemma):
    game = dilemma.replace(opening=True, discount=0.9, errors=0.02)
    copying = Automaton([[1, 0], [0, 1]], np.broadcast_to([0, 1], (2, 2, 2)))
    others = [0, [1, 0, 0.8, 0.5, 1]]
    expected = analysis.evolutionary_shares(game, [TitForTat(), *others], 20, 0.3)
    assert analysis.evolutionary_shares(game, [copying, *others], 20, 0.3) == pytest.approx(
        expected
    )


def test_a_product_that_would_not_fit_is_refused(dilemma):
    rng = np.random.default_rng(0)
    x, y = (
        Automaton([[0.5, 0.5]] * 30_000, rng.integers(30_000, size=(30_000, 2, 2))) for _ in "xy"
    )
    with pytest.raises(InputError, match="these automata, with up to 3,600,000,000 states"):
        evaluate(dilemma, x, y)
    with pytest.raises(InputError, match="these automata, with up to 900,000,000 states"):
        analysis.payoff_matrix(dilemma, [x], [y])


def test_a_product_of_which_play_reaches_little_is_solved(dilemma):
    clock = Automaton.from_function(lambda t, _: (t + 1) % 9000, lambda t: int(t == 0), 0)
    assert evaluate(dilemma, clock, clock).payoffs == pytest.approx([3 - 2 / 9000] * 2, abs=1e-12)
