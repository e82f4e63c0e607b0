"""Any number of players, and players who recall only the others."""

import itertools

import numpy as np
import oracles
import pytest
from helpers import cases, crowds, partly_pure, pure_tables, random_tables
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, Logits, analysis, dynamics, evaluate
from mmenv._solvers import choice

OPTIONS = {"errors": st.sampled_from([0, 0.1]), "discount": st.sampled_from([1, 0.8])}


@pytest.mark.parametrize("case", cases("players.jsonl"))
def test_the_reference_cases(case):
    game = Game.from_payoffs(case["payoffs"], case["memory"], case["recall"])
    result = evaluate(game, [Logits(logs) for logs in case["logs"]])
    assert_allclose(result.stationary, case["stationary"], rtol=1e-9)
    assert_allclose(result.payoffs, case["mean_payoffs"], rtol=0, atol=1e-9)
    for found, expected in zip(
        dynamics.growth_rates(game, case["logs"]), case["growth"], strict=True
    ):
        assert_allclose(found, expected, rtol=0, atol=1e-9)


@settings(max_examples=40)
@given(crowds(16, **OPTIONS))
def test_payoffs_and_gradients_against_the_oracle(crowd):
    game, tables = crowd
    assert_allclose(evaluate(game, tables).payoffs, oracles.payoffs(game, *tables), atol=1e-12)
    assert_allclose(mmenv.markov_matrix(game, tables), oracles.chain(game, *tables)[0], atol=1e-15)
    for seat, velocity in enumerate(dynamics.field(game, tables)):
        assert_allclose(velocity / tables[seat], oracles.gradient(game, *tables, seat), atol=1e-10)


@pytest.mark.slow
@given(crowds(tables=partly_pure, initial=st.sampled_from([None, 0])))
def test_payoffs_at_the_boundary(crowd):
    game, tables = crowd
    assert_allclose(evaluate(game, tables).payoffs, oracles.payoffs(game, *tables), atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "memory"), [((2, 2, 2), 3), ((3, 2, 3), 2), ((3, 3, 3, 3, 4), 1), ((2, 2, 3, 3), 2)]
)
@pytest.mark.parametrize("error", [1, 1e-4])
def test_matrix_free_solvers(rng, shape, memory, error):
    recall = ["others", *["all"] * (len(shape) - 1)]
    game = Game.from_payoffs(rng.random((len(shape), *shape)), memory, recall)
    pairs = zip(pure_tables(game, rng), random_tables(game, rng), strict=True)
    tables = [(1 - error) * pure + error * mixed for pure, mixed in pairs]
    P, rewards = oracles.chain(game, *tables)
    p = np.linalg.solve(np.eye(len(P)) - P.T + 1, np.ones(len(P)))
    assert choice.is_large(game)
    assert_allclose(evaluate(game, tables).payoffs, rewards @ p, atol=1e-9)
    # The field is the gradient in the logits: check it along one direction for each player.
    for seat, velocity in enumerate(dynamics.field(game, tables)):
        direction, moved = rng.normal(size=velocity.shape), list(tables)
        weights = tables[seat] * np.exp(1e-30j * direction)
        moved[seat] = weights / weights.sum(axis=1, keepdims=True)
        P, rewards = oracles.chain(game, *moved)
        slope = rewards[seat] @ np.linalg.solve(np.eye(len(P)) - P.T + 1, np.ones(len(P)))
        assert (velocity * direction).sum() == pytest.approx(slope.imag / 1e-30, abs=1e-8)


def renumbered(game, tables, order):
    """The same match with the players in this `order`. Rows are matched by their actions."""
    options = {
        name: [getattr(game, name)[i] for i in order] for name in ("memory", "recall", "errors")
    }
    payoffs = game.payoffs[list(order)].transpose(0, *(1 + i for i in order))
    other = Game.from_payoffs(payoffs, discount=game.discount, **options)
    index = {tuple(other.history(s)): s for s in range(other.n_states)}
    moved, rows = [np.empty(tables[i].shape) for i in order], []
    for seat, i in enumerate(order):
        places = np.empty(game.n_rows[i], int)
        for s in range(game.n_states):
            history = tuple(tuple(joint[j] for j in order) for joint in game.history(s))
            places[game.row(s, i)] = other.row(index[history], seat)
        moved[seat][places] = tables[i]
        rows.append(places)
    return other, moved, rows


@settings(max_examples=40)
@given(crowds(**OPTIONS), st.randoms())
def test_renumbering_the_players_renumbers_the_results(crowd, random):
    game, tables = crowd
    order = random.sample(range(game.n_players), game.n_players)
    other, moved, rows = renumbered(game, tables, order)
    assert_allclose(
        evaluate(other, moved).payoffs, evaluate(game, tables).payoffs[order], atol=1e-12
    )
    before, after = dynamics.field(game, tables), dynamics.field(other, moved)
    for seat, i in enumerate(order):
        assert_allclose(after[seat][rows[seat]], before[i], atol=1e-12)
    assert analysis.exploitability(other, moved) == pytest.approx(
        analysis.exploitability(game, tables), abs=1e-10
    )


@pytest.mark.parametrize("seat", range(3))
def test_a_third_player_with_one_action_changes_nothing(lopsided, rng, seat):
    game = lopsided.replace(memory=(2, 1))
    tables = random_tables(game, rng)
    payoffs = np.expand_dims(np.insert(game.payoffs, seat, rng.random((2, 3)), axis=0), 1 + seat)
    larger = Game.from_payoffs(payoffs, np.insert(game.memory, seat, 1))
    three = [*tables[:seat], [1.0], *tables[seat:]]
    assert_allclose(
        np.delete(evaluate(larger, three).payoffs, seat), evaluate(game, tables).payoffs
    )
    orbit, expected = (
        dynamics.integrate(*match, 5, 2) for match in ((larger, three), (game, tables))
    )
    found = [own for i, own in enumerate(orbit.strategies) if i != seat]
    for own, theirs in zip(found, expected.strategies, strict=True):
        assert_allclose(own, theirs, atol=1e-10)


@pytest.mark.parametrize("tables", [random_tables, pure_tables, partly_pure])
@pytest.mark.parametrize("options", [{}, {"recall": "others"}, {"discount": 0.7, "errors": 0.05}])
def test_best_responses_match_enumeration(rng, tables, options):
    game = Game.from_payoffs(rng.integers(-3, 4, (3, 2, 2, 2)), **options)
    given = tables(game, rng)
    everything = np.eye(2)[list(itertools.product((0, 1), repeat=8))]
    for seat in range(3):
        recall = [*game.recall[:seat], "all", *game.recall[seat + 1 :]]
        whole = game.replace(recall=recall)
        tried = [[*given[:seat], own, *given[seat + 1 :]] for own in everything]
        best = max(oracles.payoffs(whole, *profile)[seat] for profile in tried)
        for others in (given, [*given[:seat], *given[seat + 1 :]]):
            assert analysis.best_response(game, others, seat).payoff == pytest.approx(
                best, abs=1e-9
            )


def test_many_at_once(rng):
    game = Game.from_payoffs(rng.random((3, 2, 3, 2)), recall=["all", "others", "all"])
    batches = random_tables(game, rng, 21)
    many = mmenv.evaluate_many(game, batches)
    for i in range(21):
        one = evaluate(game, [batch[i] for batch in batches])
        assert_allclose(many.future_payoffs[i], one.future_payoffs, atol=1e-13)
    few = [batch[:n] for batch, n in zip(batches, (2, 5, 3), strict=True)]
    matrix = analysis.payoff_matrix(game, few)
    assert matrix.shape == (2, 5, 3, 3)
    for place in np.ndindex(2, 5, 3):
        profile = [batch[i] for batch, i in zip(few, place, strict=True)]
        assert_allclose(matrix[place], oracles.payoffs(game, *profile), atol=1e-12)


def test_the_jacobian_and_spectrum_of_jordans_game():
    """At the equilibrium each logit follows the next, so the eigenvalues are cube roots of -1."""
    game = Game.named("matching-pennies", 0, players=3)
    assert_allclose(
        analysis.jacobian(game, [0.5] * 3), [[0, 1, 0], [0, 0, 1], [-1, 0, 0]], atol=1e-10
    )
    at_rest = dynamics.integrate(game, [0.5] * 3, 1, 2)
    assert_allclose(analysis.eigenvalues(at_rest)[0].real, [0.5, 0.5, -1], atol=1e-9)
    assert_allclose(analysis.lyapunov_spectrum(game, [0.5] * 3, 200), [0.5, 0.5, -1], atol=0.01)


def test_two_players_take_a_list_too(lopsided, rng):
    x, y = random_tables(lopsided, rng)
    assert np.array_equal(evaluate(lopsided, [x, y]).payoffs, evaluate(lopsided, x, y).payoffs)
    expected = dynamics.integrate(lopsided, x, y, 1, 3).log_y
    assert np.array_equal(dynamics.integrate(lopsided, [x, y], 1, 3).log_y, expected)
    assert np.array_equal(dynamics.integrate(lopsided, [x, y], t_end=1, samples=3).log_y, expected)
    assert analysis.jacobian(lopsided, [x, y], "probability").shape == (18, 18)
    payoff = analysis.best_response(lopsided, y).payoff
    assert analysis.best_response(lopsided, [x, y], seat=0).payoff == payoff


THREE = Game.named("public-goods", players=3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Game.from_payoffs(np.zeros((2, 2, 2, 2))), r"shape \(2, 2, 2, 2\); for N players"),
        (lambda: Game.from_payoffs([[1, 2]]), "for N players"),
        (lambda: Game(np.zeros((2, 2, 2))), "from_payoffs"),
        (lambda: THREE.replace(memory=[1, 1]), "one for each of 3 players"),
        (lambda: THREE.replace(recall="other"), "did you mean 'others'"),
        (lambda: THREE.replace(memory=22), "at most 20"),
        (lambda: THREE.U, r"two players, and this one has 3; use game.payoffs\[0\]"),
        (lambda: Game.named("public-goods", players=40), "from 2 to 24"),
        (lambda: Game.named("chicken", players=3), "an argument of chicken"),
        (lambda: evaluate(THREE, 0.5, 0.5), "x and y are for two players"),
        (lambda: evaluate(THREE, [0.5, 0.5]), "has length 2.*each of the 3 players"),
        (lambda: evaluate(THREE, [0.5, 0.5, 2]), "player 2's strategy is 2"),
        (lambda: evaluate(THREE.replace(memory=12), [0.5] * 3), "would need .* TiB"),
        (lambda: analysis.best_response(THREE, 0.5), "each of the 2 other players"),
        (lambda: analysis.best_response(THREE, [0.5] * 3, 3), "from 0 to 2"),
        (lambda: analysis.equilibrium(THREE), "Theorem 4 is for games of two players"),
        (lambda: dynamics.approximation(THREE, 2), "two players"),
        (lambda: analysis.kl_divergence(dynamics.integrate(THREE, [0.5] * 3, 1)), "reference"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
