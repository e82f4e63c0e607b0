"""Best responses with errors, penalties and slow leaks, and the test that they must pass."""

import gymnasium
import numpy as np
import pytest
from crossed_games import enlarged
from helpers import pure_tables

from mmenv import Game, InputError, NumericalError, analysis, evaluate
from mmenv._jit import BoundKernel
from mmenv._solvers.queries import responses
from mmenv.agents import Always, Fixed
from mmenv.experiments import compare

ID = "mmenv/RepeatedGame-v0"
SIZES = [None, 260, 1030]
"""As it is, and with as many copies of its states as choose each other solver."""
FROZEN_LAKE = "SFFFFFFF FFFFFFFF FFFHFFFF FFFFFHFF FFFHFFFF FHHFFFHF FHFFHFHF FFFHFFFG".split()  # noqa: SIM905
"""Gymnasium's map of 8×8."""


def alone(rewards, moves, size=None, **options):
    """X's decision process. `moves` has each action's next state, or its distribution."""
    rewards = np.array(rewards, float)[..., None]
    moves = np.array(moves)
    moves = np.eye(len(rewards))[moves] if moves.ndim == 2 else moves
    game = Game.stochastic([rewards, 0 * rewards], moves[:, :, None], **{"initial": 0} | options)
    return enlarged(game, size, np.random.default_rng(0)) if size else game


def best_payoff(game):
    return analysis.best_response(game, [1.0]).payoff


@pytest.mark.parametrize("size", SIZES)
def test_a_response_reckons_with_its_own_errors(size):
    game = alone([[0, 0], [1, 10], [0, 0]], [[1, 2], [1, 1], [2, 2]], size, errors=0.01)
    best = 0.99 * (0.99 * 10 + 0.01)
    assert best_payoff(game) == pytest.approx(best, rel=1e-12)
    first = 0.99 * (0.99 + 0.01 * 10)
    assert analysis.exploitability(game, [1, 0], [1.0]) == pytest.approx(best - first, rel=1e-12)


def test_the_long_run_is_the_limit_of_discounting_when_only_the_responder_errs(rng):
    game = Game.named("prisoners-dilemma", memory=2, errors=(0.01, 0))
    patient = game.replace(discount=1 - 1e-15)
    for _ in range(60):
        y = pure_tables(game, rng)[1]
        limit = analysis.best_response(patient, y).payoff
        assert analysis.best_response(game, y).payoff == pytest.approx(limit, abs=1e-6)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("horizon", [None, 50])
@pytest.mark.parametrize("wall", [-1e3, -1e12, -1e30])
def test_walls_do_not_hide_the_end_of_a_corridor(wall, horizon, size):
    rewards = [[0, 0, wall, wall], [0, 1, wall, wall], [0, 0, 0, 0]]
    moves = [[0, 1, 0, 0], [0, 2, 1, 1], [2, 2, 2, 2]]
    game = alone(rewards, moves, size, discount=0.9, horizon=horizon)
    rounds = (1 - 0.9 ** (horizon or np.inf)) / 0.1
    assert best_payoff(game) * rounds == pytest.approx(0.9, rel=1e-10)


def test_frozen_lake_with_walls_agrees_with_value_iteration():
    cells = "".join(FROZEN_LAKE)
    steps = [(0, -1), (1, 0), (0, 1), (-1, 0)]
    moves, rewards = np.zeros((64, 4, 64)), np.zeros((64, 4))
    for state, action in np.ndindex(64, 4):
        if cells[state] in "HG":
            moves[state, action, state] = 1
            continue
        for slip in (-1, 0, 1):
            place = np.add(divmod(state, 8), steps[(action + slip) % 4])
            after = place.clip(0, 7) @ (8, 1)
            moves[state, action, after] += 1 / 3
            rewards[state, action] += (cells[after] == "G") / 3 - 1e9 * (
                after == state and not slip
            )
    values = np.zeros(64)
    for _ in range(1000):
        values = (rewards + 0.9 * moves @ values).max(axis=1)
    assert best_payoff(alone(rewards, moves, discount=0.9)) * 10 == pytest.approx(values[0], 1e-10)


@pytest.mark.parametrize("size", SIZES)
def test_a_penalty_on_the_way_out_does_not_hide_a_better_class(size):
    assert best_payoff(alone([[0, 3], [-1e17, 2]], [[0, 1], [0, 1]], size)) == pytest.approx(2)


def test_beyond_the_size_that_gets_more_digits_a_penalty_that_blurs_all_else_is_refused():
    advice = "by following cycles; make the largest payoffs smaller, or use a discount$"
    with pytest.raises(NumericalError, match=advice):
        best_payoff(alone([[0, 3], [-1e17, -1]], [[0, 1], [0, 1]], 1030))


@pytest.mark.parametrize("leak", [1e-9, 1e-13, 1e-20])
@pytest.mark.parametrize("first_way_out", [[0, 0, 1, 0, 0], [0, 0, 0.3, 0.7, 0]])
@pytest.mark.parametrize("size", [None, 260])
def test_a_slow_leak_two_steps_away_is_worth_waiting_for(leak, first_way_out, size):
    stay = np.eye(5)
    moves = [[first_way_out, stay[1]], [[1 - leak, 0, 0, 0, leak]] * 2]
    moves += [[stay[s]] * 2 for s in (2, 3, 4)]
    game = alone([[0, 0], [0, 0], [1, 1], [0, 0], [2, 2]], moves, size)
    assert best_payoff(game) == pytest.approx(2)


def test_a_trap_elsewhere_leaves_the_response_best_from_every_other_start():
    game = alone([[-1e17, -1e17], [0, 1]], [[0, 0], [1, 1]], discount=0.9, initial=None)
    assert analysis.best_response(game, [1.0]).strategy[1].tolist() == [0, 1]


@pytest.mark.parametrize("size", SIZES)
def test_a_penalty_that_play_never_reaches_is_not_paid(size):
    moves = [[[0.5, 0.5, 0]], [[0.5, 0.5, 0]], [[0.3, 0, 0.7]]]
    game = alone([[1], [2], [-1e17]], moves, size)
    assert evaluate(game, [1.0], [1.0]).payoffs[0] == pytest.approx(1.5, rel=1e-10)


@pytest.mark.parametrize(("penalty", "step"), [(-1e12, 1), (-1e17, 640)])
def test_penalties_in_the_majority_are_no_offset(penalty, step):
    # The penalties lie close together but differ, as ordinary payoffs beside an offset would.
    U = penalty - step * np.arange(6.0).reshape(3, 2)
    U[0, 0] = 0.1
    game = Game(U, np.zeros((3, 2)))
    assert evaluate(game, [1, 0, 0], [1, 0]).payoffs[0] == pytest.approx(0.1)


def test_an_unplayed_penalty_makes_no_false_equilibrium():
    U = np.array([[1, 1e12], [0, 1e12]])
    assert analysis.equilibrium(Game(U))[0].tolist() == [1, 0]
    ((x, y),) = analysis.pure_equilibria(Game(U, memory=0))
    assert (x.tolist(), y.tolist()) == ([[1, 0]], [[1, 0]])


def lose_the_advantages(chain):
    chain.advantages[...] = 0


def lose_the_directions(chain):
    chain.directions[...] = chain.advantages[...] = 0


def raise_the_payoff(chain):
    chain.payoffs[0] += 1e-6


@pytest.mark.parametrize(
    ("fault", "discount"),
    [(lose_the_advantages, 0.9), (lose_the_directions, 1), (raise_the_payoff, 0.9)],
)
def test_a_response_from_a_faulty_solver_is_refused(monkeypatch, fault, discount):
    def spoilt(chain, solve):
        return BoundKernel(lambda chain: (solve(), fault(chain)), chain)

    def faulty_solver(*arguments, **keywords):
        chain, solve = new_solver(*arguments, **keywords)
        return chain, spoilt(chain, solve)

    new_solver, with_more_digits = responses.new_solver, responses.with_more_digits
    monkeypatch.setattr(responses, "new_solver", faulty_solver)
    game = alone([[0, 0], [1, 1], [2, 2]], [[1, 2], [1, 1], [2, 2]], discount=discount)
    assert best_payoff(game) == pytest.approx(2 * discount, rel=1e-12)  # a second solver mends it
    monkeypatch.setattr(responses, "with_more_digits", lambda c: spoilt(c, with_more_digits(c)))
    with pytest.raises(NumericalError, match="no response passed the test"):
        best_payoff(game.replace(name="not cached"))


def test_a_list_of_two_is_no_population(dilemma, recwarn):
    both = [Always("C"), Always("D")]
    tables = [np.tile(row, (4, 1)) for row in np.eye(2)]
    assert analysis.best_response(dilemma, tables, 0).payoff == 1
    assert analysis.best_response(dilemma, [None, both[1]]).payoff == 1
    gymnasium.make(ID, game=dilemma, opponent=both[1])
    assert not recwarn
    for call in (
        lambda: analysis.best_response(dilemma, both),
        lambda: analysis.best_response(dilemma, both, seat=1),
        lambda: analysis.best_response(dilemma, tables),
        lambda: gymnasium.make(ID, game=dilemma, opponent=both),
    ):
        with pytest.warns(UserWarning, match="is ignored. It is no population"):
            call()


@pytest.mark.parametrize("recall", ["others", ("all", "others")])
def test_an_equilibrium_is_accepted_where_two_numbers_are_ambiguous(recall):
    game = Game([[2, -1], [-1, 1]], recall=recall)
    x, y = analysis.equilibrium(game)
    assert repr(y) == "array([0.4, 0.6])"
    assert analysis.exploitability(game, x, y) == pytest.approx(0, abs=1e-14)
    assert analysis.exploitability(game, Fixed(x), Fixed(y)) == pytest.approx(0, abs=1e-14)
    assert analysis.payoff_matrix(game, [x, x], [y])[..., 0] == pytest.approx(0.2)
    with pytest.raises(InputError, match="could be one row"):
        evaluate(game, x, [0.4, 0.6])


@pytest.mark.parametrize("score", [evaluate, analysis.exploitability, analysis.values])
def test_a_horizon_that_would_take_days_is_refused(dilemma, score):
    with pytest.raises(InputError, match=r"horizon is .* or horizon=None"):
        score(dilemma.replace(horizon=10**12), 0.5, 0.5)
    score(dilemma.replace(horizon=10**12, discount=0.9), 0.5, 0.5)  # whose late rounds count for 0


def test_an_unlikely_penalty_leaves_the_expected_payoff_its_digits():
    payoffs = np.broadcast_to([-1e17, 1], (2, 2, 1, 1, 2))
    game = Game.stochastic(payoffs, np.broadcast_to([1e-20, 1], (2, 1, 1, 2)))
    assert game.payoffs == pytest.approx(0.999, rel=1e-14)


def test_a_comparison_refuses_such_a_horizon_before_it_plays(dilemma):
    with pytest.raises(InputError, match=r"horizon is .* or horizon=None"):
        compare(dilemma.replace(horizon=10**12), ["q-learning", "grim"], 10, 2)


@pytest.mark.parametrize("horizon", [None, 5, 10**12])
def test_a_trap_leaves_the_values_of_other_states_alone(horizon):
    # State 0 pays 1 for good, and state 1 is the trap. State 2 pays 0 to stay, or -2 to reach 0.
    rewards = np.array([[1, 1], [-1e17, -1e17], [0, -2]])[:, :, None]
    following = np.array([[0, 0], [1, 1], [2, 0]])[:, :, None]
    game = Game.stochastic([rewards, -rewards], np.eye(3)[following], discount=0.9, horizon=horizon)
    stay, only = np.tile([1, 0], (3, 1)), np.ones((3, 1))
    found = analysis.values(game, stay, only)
    for_good = 10 * (1 - 0.9 ** (horizon or np.inf))
    assert found.state_values[0] == pytest.approx([for_good, -1e17 * for_good, 0])
    assert found.action_values[0][2] == pytest.approx([0, for_good - 3])
    if horizon is None:
        assert analysis.equilibrium(game)[0][2].tolist() == [0, 1]
