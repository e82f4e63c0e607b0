"""Exact scores of automata. `test_crossed_automata.py` has them in every kind of game."""

import numpy as np
import pytest
from helpers import cases, random_tables
from written_automata import grudger, moody, pool

from mmenv import Game, InputError, analysis, evaluate, plots
from mmenv._solvers.queries import automata
from mmenv.agents import Always, Automaton, Fixed, Grim, Mixture, TitForTat


@pytest.mark.parametrize("case", cases("automata.jsonl"))
def test_reference_values(case):
    options = {name: case[name] for name in ("discount", "horizon", "errors")}
    game = Game.from_payoffs(case["payoffs"], **options)
    x, y = Automaton(**case["x"]), Automaton(**case["y"])
    expected = pytest.approx(case["mean_payoffs"], rel=0, abs=1e-10)
    assert evaluate(game, x, y).payoffs == expected
    assert analysis.payoff_matrix(game, [x, x], [y])[1, 0] == expected
    if case.get("best_reply") is not None:
        response = analysis.best_response(game, y)
        best = pytest.approx(case["best_reply"], rel=0, abs=1e-10)
        assert not response.is_bound
        assert isinstance(response.strategy, Automaton)
        assert response.payoff == best
        assert evaluate(game, response.strategy, y).payoffs[0] == best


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


def test_the_best_against_a_grudger_defects_in_the_last_round(dilemma):
    game = dilemma.replace(horizon=10)
    strategy, payoff = analysis.best_response(game, grudger(), seat=1)
    assert payoff == pytest.approx(3.2)
    assert len(strategy.nodes) == 20
    assert evaluate(game, strategy, grudger()).payoffs == pytest.approx([3.2, 2.7])
    assert analysis.exploitability(game, grudger(), grudger()) == pytest.approx(0.4)
    assert not analysis.regret_is_bound(game, strategies=[grudger(), grudger()])
    assert analysis.exploitability(dilemma.replace(discount=0.9), grudger(), grudger()) < 1e-12


def test_a_response_to_a_mixture_is_a_bound_and_cannot_play(dilemma):
    game = dilemma.replace(discount=0.9)
    response = analysis.best_response(game, Mixture([Always("C"), grudger()]))
    assert response.is_bound
    assert response.payoff == pytest.approx(4)
    by_node = analysis.best_response(game, Mixture([grudger(), TitForTat()])).strategy
    assert by_node[:, 0, 0].tolist() == [1, 0, 1]  # trusting, angry, and tit-for-tat
    with pytest.raises(InputError, match="sees more than the player cannot play"):
        evaluate(game, response.strategy, grudger())
    assert not analysis.best_response(game, Mixture([Always("C"), grudger()], [0, 1])).is_bound


@pytest.mark.parametrize("sees", [None, [[1, 0], [0, 1]]])
@pytest.mark.parametrize("seat", [0, 1])
def test_a_response_with_a_table_for_each_round_can_be_scored_again(seat, sees):
    rng = np.random.default_rng(0)
    arrays = rng.normal(size=(2, 2, 2, 3)), rng.dirichlet([1, 1], (2, 2, 3))
    game = Game.stochastic(*arrays, 1, sees, horizon=5, errors=0.05, discount=0.9)
    profile = random_tables(game, rng)
    profile[seat], payoff = analysis.best_response(game, profile, seat)
    assert evaluate(game, profile).payoffs[seat] == pytest.approx(payoff)
    assert evaluate(game, list(map(Fixed, profile))).payoffs[seat] == pytest.approx(payoff)
    profile[1 - seat], payoff = analysis.best_response(game, profile, 1 - seat)
    assert evaluate(game, profile).payoffs[1 - seat] == pytest.approx(payoff)


@pytest.mark.slow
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


def test_the_fingerprint_of_tit_for_tat_is_ashlocks_formula(dilemma):
    """Below the diagonal it is (y² + 5xy + 3x²) / (x + y)², by Ashlock and Kim (2008)."""
    found = analysis.fingerprint(dilemma, TitForTat(), step=0.1)
    for i, j in np.ndindex(found.shape):
        if 0 < i + j <= 10:
            assert found[i, j] == pytest.approx((j * j + 5 * i * j + 3 * i * i) / (i + j) ** 2)
    assert np.array_equal(plots.fingerprint(found).images[0].get_array(), found.T)
    with pytest.raises(InputError, match="probe must be an automaton"):
        analysis.fingerprint(dilemma, 1, TitForTat())
