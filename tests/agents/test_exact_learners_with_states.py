"""LOLA, DeterministicTD and AnchoredMMGA, with environment states, an opening or a horizon."""

import numpy as np
import pytest
from helpers import assert_same_run, cases, random_tables, stochastic_game
from numpy.testing import assert_allclose
from small_games import VARIANTS, zero_sum_game

from mmenv import Game, InputError, Logits, analysis, dynamics, evaluate
from mmenv.agents import LOLA, AnchoredMMGA, DeterministicTD, Fixed
from mmenv.experiments import ensemble, play


def slope(function, point, h=1e-5):
    steps = h * np.eye(point.size).reshape(-1, *point.shape)
    changes = [function(point + e) - function(point - e) for e in steps]
    return np.reshape(changes, point.shape) / (2 * h)


@pytest.mark.parametrize("name", VARIANTS)
def test_lola_matches_finite_differences(rng, name):
    game = stochastic_game(rng, **VARIANTS[name])
    tables = random_tables(game, rng)
    logits = [np.log(table) for table in tables]

    def profile(seat, own):
        return [Logits(own if i == seat else usual) for i, usual in enumerate(logits)]

    for me in (0, 1):
        shaping = 0
        for other in set(range(game.n_players)) - {me}:

            def shaped(own, me=me, other=other):
                return dynamics.field(game, profile(me, own))[other]

            def mine(theirs, me=me, other=other):
                return evaluate(game, profile(other, theirs)).payoffs[me]

            wish = slope(mine, logits[other])
            shaping += slope(lambda own, wish=wish: (wish * shaped(own)).sum(), logits[me])
        moved = np.exp(logits[me] + 0.5 * (dynamics.field(game, tables)[me] + 70 * shaping))
        agents = [LOLA(t, 0.5, lookahead=70) if i == me else Fixed(t) for i, t in enumerate(tables)]
        found = play(game, agents, steps=1).strategies[me][1]
        assert np.abs(shaping).max() > 1e-5
        assert_allclose(found, moved / moved.sum(axis=1, keepdims=True), rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["sparse", "opening", "horizon and discount"])
def test_lola_is_the_same_with_sparse_matrices(rng, monkeypatch, name):
    match = stochastic_game(rng, **VARIANTS[name]), LOLA(), LOLA(), 2, 0
    dense = play(*match)
    monkeypatch.setattr("mmenv.agents._lola_play.MOST_GTH_STATES", 0)
    assert_allclose(play(*match).log_y, dense.log_y, atol=1e-10)


@pytest.mark.parametrize("case", cases("pycrld_states.jsonl"), ids=lambda case: case["name"])
@pytest.mark.parametrize("rule", ["actor-critic", "sarsa"])
def test_deterministic_td_matches_pycrld(case, rule):
    game = Game.stochastic(case["R"], case["T"], discount=case["discount"])
    agents = [DeterministicTD(x, case["lr"], beta=case["beta"], rule=rule) for x in case["X"]]
    stepped = [own[1] for own in play(game, agents, steps=1).strategies]
    assert_allclose(stepped, case[f"{rule.replace('-', '_')}_step"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", VARIANTS)
def test_deterministic_td_climbs_the_gradient_for_each_visit(rng, name):
    game = stochastic_game(rng, **VARIANTS[name])
    tables = random_tables(game, rng)
    run = play(game, [DeterministicTD(own, 0.3) for own in tables], steps=1)
    stationary = evaluate(game, tables).stationary
    for seat, rates in enumerate(dynamics.growth_rates(game, [*map(np.log, tables)])):
        visits = np.bincount([game.row(s, seat) for s in range(game.n_states)], stationary)
        seen = visits > 0
        moved = tables[seat][seen] * np.exp(0.3 * rates[seen] / visits[seen, None])
        assert_allclose(run.strategies[seat][1, seen], moved / moved.sum(axis=1, keepdims=True))


@pytest.mark.parametrize(
    "options",
    [{}, {"memory": 1, "opening": True}, {"sees": [[2, 0, 1], [1, 2, 0]], "errors": 0.05}],
    ids=str,
)
def test_anchored_mmga_converges_with_states(rng, options):
    for game in (
        Game.named("big-match").replace(**options),
        zero_sum_game(rng, discount=0.9, **options),
    ):
        run = play(game, AnchoredMMGA(), AnchoredMMGA(), 30_000, 0, 2)
        first, last = analysis.regrets(run).sum(axis=1)
        assert first > 0.01
        assert last < 1e-8


def test_an_anchored_step_is_scaled_by_what_is_at_stake_in_each_state(rng):
    game = stochastic_game(rng, n=4, traps=1, discount=0.95)
    tables = random_tables(game, rng)
    run = play(game, [AnchoredMMGA(own, 0.3, pull=0) for own in tables], steps=1)
    states, actions = analysis.values(game, tables)
    for seat, own in enumerate(tables):
        stakes = np.ptp(game.payoffs[seat] + 0.95 * game.transitions @ states[seat], axis=(1, 2))
        moved = own * np.exp(0.3 * actions[seat] / stakes[:, None])
        assert_allclose(run.strategies[seat][1], moved / moved.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("learner", [LOLA, DeterministicTD, AnchoredMMGA])
def test_infinite_advantages_are_refused(learner):
    game = Game.named("big-match", discount=1)
    with pytest.raises(InputError, match=f"{learner.__name__} needs finite advantages"):
        play(game, learner(), learner(), 2)
    assert play(game.replace(horizon=5), learner(), learner(), 2).finished


@pytest.mark.parametrize("learner", [DeterministicTD(), AnchoredMMGA(period=5)], ids=str)
def test_exact_learners_with_states_are_the_same_on_every_path(rng, learner):
    game = stochastic_game(rng, sees=[[0, 1, 0], [2, 0, 1]], discount=0.9)
    run = ensemble(game, learner, learner, steps=30, seed=0, runs=9, samples=4)[1]
    for compiled in (True, False):
        assert_same_run(run, play(game, learner, learner, 30, run.seed, 4, compiled=compiled))
