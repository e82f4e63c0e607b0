"""The deterministic dynamics of the tabular baselines."""

import numpy as np
import pytest
from helpers import cases, stochastic_game
from numpy.testing import assert_allclose

from mmenv import Game, InputError, dynamics
from mmenv.agents import DeterministicTD, QLearning
from mmenv.experiments import ensemble, play


@pytest.mark.parametrize("case", cases("td_dynamics.jsonl"))
def test_deterministic_td_matches_pycrld(case):
    game = Game.from_payoffs(case["payoffs"], case["memory"], discount=case["discount"])
    for rule in ("actor-critic", "sarsa"):
        agents = [
            DeterministicTD(x, case["lr"], beta=case["beta"], rule=rule) for x in case["start"]
        ]
        run = play(game, agents, steps=100, samples=101)
        for seat, own in enumerate(run.strategies):
            expected = [case[f"after_{steps}"][rule][seat] for steps in (1, 100)]
            assert_allclose(own[[1, 100]], expected, rtol=0, atol=1e-9)


def test_the_q_field_without_memory_has_a_closed_form(lopsided):
    q, y = np.array([[0.3, -0.2]]), np.full(3, 1 / 3)
    x = np.exp(q / 0.5) / np.exp(q / 0.5).sum()
    field = dynamics.q_field(lopsided.replace(memory=0), [q, 0], 0.5, [0.9, 0])
    assert_allclose(field[0], x * (lopsided.U @ y + 0.9 * 0.3 - q))
    assert_allclose(field[1], y * (x @ lopsided.V))


@pytest.mark.parametrize(
    "game",
    [
        Game.named("prisoners-dilemma"),
        Game.named(
            "public-goods",
            recall=["all", "others", "all"],
            errors=0.1,
            discount=0.7,
            initial=0,
            players=3,
        ),
    ],
    ids=str,
)
@pytest.mark.slow
def test_sampled_boltzmann_q_learning_approaches_its_ode_as_the_root_of_its_step(game):
    ode, rates, errors = dynamics.integrate_q(game, 20, 2.0, 0.6, samples=3), [1e-2, 1e-3, 1e-4], []
    for lr in rates:
        agents = [QLearning(lr, temperature=2.0, discount=0.6)] * game.n_players
        runs = ensemble(game, agents, steps=round(20 / lr), runs=64, seed=0, samples=3)
        errors.append(np.sqrt(np.mean((runs.q_values[1] - ode.q_values[1]) ** 2)))
    assert np.polyfit(np.log(rates), np.log(errors), 1)[0] == pytest.approx(0.5, abs=0.05)
    assert_allclose(runs.y.mean(axis=0), ode.y, atol=1e-3)


def with_idle_turns(rng, **options):
    """X is idle in the states 1 and 2, and Y in state 0. A wait can last any number of rounds."""
    game = stochastic_game(rng, shape=(2, 2))
    T, R = game.transitions.copy(), game.realised_payoffs.copy()
    T[0], R[:, 0] = T[0, :, :1], R[:, 0, :, :1]
    T[1:], R[:, 1:] = T[1:, :1], R[:, 1:, :1]
    return Game.stochastic(R, T, **options)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (stochastic_game, {"sees": [[0, 1, 0], [2, 0, 1]], "errors": 0.1}),
        (stochastic_game, {"n": 1, "memory": 1, "opening": True, "horizon": 3, "discount": 0.7}),
        (stochastic_game, {"horizon": 1}),
        (with_idle_turns, {}),
        (with_idle_turns, {"discount": 0.5, "sees": [[0, 1, 1], [0, 1, 2]]}),
    ],
    ids=["hidden", "horizon", "one round", "idle", "idle with restarts"],
)
def test_learners_with_a_tiny_step_move_along_the_q_field(rng, make, options):
    game = make(rng, **options)
    start = [rng.normal(size=shape) for shape in zip(game.n_rows, game.n_actions, strict=True)]
    if make is with_idle_turns:
        start[0][1:], start[1][0] = start[0][1:, :1], 3.0
    agents = [QLearning(1e-10, temperature=1.0, discount=0.9, initial_value=q) for q in start]
    run = play(game, agents, steps=4 * 10**6, seed=0, samples=2)
    fields = dynamics.q_field(game, start, 1.0, 0.9)
    for first, last, field in zip(start, run.q_values, fields, strict=True):
        # Five standard errors, for changes of up to 4 in a round
        assert_allclose((last - first) / 4e-4, field, rtol=0, atol=0.01)


def test_the_q_ode_refuses_waits_that_it_cannot_sum(rng):
    with pytest.raises(InputError, match="idle turns is for games without a horizon"):
        dynamics.q_field(with_idle_turns(rng, horizon=3), [0, 0], 1.0)
    with pytest.raises(InputError, match="needs a discount below 1"):
        dynamics.integrate_q(with_idle_turns(rng), 1.0, 1.0, discount=1)
