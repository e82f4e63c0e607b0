"""OMWU, magnetic mirror descent, M2WU, extragradient and regret matching."""

from functools import partial

import numpy as np
import pytest
from gradient_rules import advantages_by_oracle, extragradient_step
from helpers import assert_same_run, cases, random_tables, stochastic_game
from numpy.testing import assert_allclose

from mmenv import Game, InputError, Logits, agents, analysis
from mmenv.agents import M2WU, OMWU, Extragradient, Fixed, MagneticMirrorDescent, RegretMatching
from mmenv.experiments import ensemble, play

BIASED = Game([[0, -1, 3], [1, 0, -1], [-3, 1, 0]], memory=0)
UNIFORM = np.full((1, 3), 1 / 3)


@pytest.mark.parametrize("case", cases("rules.jsonl"))
def test_the_reference(case):
    game = Game(*case["payoffs"], case["memory"], discount=case["discount"])
    kind = partial(getattr(agents, case["rule"]), delay=case["delay"], **case["arguments"])
    run = play(game, [kind(Logits(own)) for own in case["logits"]], case["steps"])
    for found, expected in zip(run.strategies, case["strategies"], strict=True):
        assert_allclose(found[-1], expected, rtol=0, atol=1e-12)


def exploitability_after(steps, agent, game=BIASED):
    run = play(game, agent, agent, steps, samples=2)
    return analysis.exploitability(game, run.x[-1], run.y[-1])


@pytest.mark.parametrize(
    ("agent", "published"),
    [
        (OMWU(UNIFORM, 0.1, optimism=0), "1.95098"),
        (OMWU(UNIFORM, 0.1), "0.0337953"),
        (M2WU(UNIFORM, 0.1, 0.1), "0.0875544"),
        (M2WU(UNIFORM, 0.1, 0.1, 100), "0.003073"),
    ],
)
def test_the_values_of_the_authors_of_m2wu(agent, published):
    assert f"{exploitability_after(1000, agent):.{len(published) - 2}f}" == published


def test_magnetic_mirror_descent_rests_at_the_published_quantal_response_equilibrium():
    game = Game((np.array([[0, -3, 3], [3, 0, -1], [-3, 1, 0]]) + 3) / 6, memory=0)
    agent = MagneticMirrorDescent(UNIFORM, 0.1, 0.1)
    run = play(game, agent, agent, 10_000, samples=2)
    assert_allclose(run.x[-1, 0], [0.17347803, 0.48630324, 0.34021873], rtol=0, atol=5e-9)


def test_play_with_a_delay_converges_once_the_optimism_exceeds_it():
    ends = [exploitability_after(20_000, OMWU(UNIFORM, 0.03, n, delay=2)) for n in (1, 2, 3, 4)]
    # The first two are from plain NumPy with 64-bit mantissas. They hold only while both players
    # round alike: a start that is off by 1e-14 ends anywhere from 1 to 4.
    assert_allclose(ends[:2], [1.9991646535624699, 1.8825304311673863], rtol=1e-8)
    assert [f"{end:.1g}" for end in ends[2:]] == ["0.003", "2e-07"]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("rates", [(0.3, 0.3, 0.3), (0.1, 0.4, 0.2), (0.3, 0, 0.2)])
def test_extragradient_steps_by_the_feedback_at_the_trial_point(rates, weighted, rng):
    game = Game.from_payoffs(rng.normal(size=(3, 2, 3, 2)), (1, 0, 1), discount=0.9)
    tables = random_tables(game, rng)
    pairs = zip(tables, rates, strict=True)
    run = play(
        game, [Extragradient(x, lr, weighted=weighted) if lr else Fixed(x) for x, lr in pairs], 3
    )
    logits = list(map(np.log, tables))
    for _ in range(3):
        logits = extragradient_step(game, logits, rates, weighted)
    for found, expected in zip(run.log_strategies, logits, strict=True):
        assert_allclose(found[-1], expected, rtol=0, atol=1e-11)


def test_extragradient_takes_a_bare_table_to_step_as_it_does(lopsided, rng):
    x, y = random_tables(lopsided, rng)
    (agent := Extragradient(x, 0.2)).reset(lopsided, 0)
    agent.watch(y)
    agent.learn(0, 0, 0.0, 0, {})
    expected = extragradient_step(lopsided, [np.log(x), np.log(y)], (0.2, 0.2))[0]
    assert_allclose(np.log(agent.strategy), expected, rtol=0, atol=1e-11)


def test_regret_matching_plays_in_proportion_to_the_positive_sums(lopsided, rng):
    game = lopsided.replace(errors=0.1, discount=0.9)  # so that every row is visited
    tables = random_tables(game, rng)
    run = play(game, [RegretMatching(x) for x in tables], 12)
    sums = [0, 0]
    for _ in range(12):
        with np.errstate(divide="ignore"):
            feedback = advantages_by_oracle(game, list(map(np.log, tables)))
        sums = [own + A for own, (A, _) in zip(sums, feedback, strict=True)]
        tables = [own.clip(0) / own.clip(0).sum(axis=1, keepdims=True) for own in sums]
    assert_allclose(run.x[-1], tables[0], atol=1e-10)
    assert_allclose(run.y[-1], tables[1], atol=1e-10)
    assert (run.y[1:] == 0).any()
    assert ((run.y[1:] > 0) & (run.y[1:] < 1)).any()


def test_the_average_of_regret_matching_converges():
    run = play(BIASED, RegretMatching(), RegretMatching(), 20_000, seed=0, samples=20_001)
    # The regret of each is at most the payoffs' range times the root of actions over steps.
    bound = 2 * 6 * (3 / 20_000) ** 0.5
    assert analysis.exploitability(BIASED, run.x.mean(axis=0), run.y.mean(axis=0)) < bound
    assert analysis.exploitability(BIASED, run.x[-1], run.y[-1]) > bound


def test_regret_matching_without_a_positive_sum_plays_uniformly(pennies):
    run = play(pennies.replace(memory=0), RegretMatching(0.25), Fixed(0.5), 1)
    assert run.x[-1].tolist() == [[0.5, 0.5]]


RULES = {
    "omwu": partial(OMWU, weighted=True),
    "mmd": partial(MagneticMirrorDescent, period=7),
    "m2wu": partial(M2WU, lr=0.02, period=9),
    "extragradient": Extragradient,
    "regret-matching": RegretMatching,
    "anchored": agents.AnchoredMMGA,
    "td": agents.DeterministicTD,
}
OPTIONS = [{}, {"noise": 0.3, "delay": 2, "information": "model"}]


@pytest.mark.parametrize("options", OPTIONS, ids=["exact", "noisy, late and modelled"])
@pytest.mark.parametrize("name", RULES)
def test_every_loop_gives_the_same_run(name, options, lopsided):
    game = lopsided.replace(memory=(1, 0))
    players = RULES[name](**options), RULES[name](noise=0.1)
    run = play(game, *players, 40, 5, 11)
    assert run.finished
    assert_same_run(run, play(game, *players, 40, 5, 11, compiled=False))
    assert_same_run(run, ensemble(game, *players, steps=40, seed=[4, 5, 6], samples=11)[1])


@pytest.mark.slow
@pytest.mark.parametrize("name", RULES)
def test_every_loop_gives_the_same_run_with_states_and_three_players(name, rng):
    game = stochastic_game(rng, shape=(2, 2, 3), horizon=5)
    players = [RULES[name](), agents.MMRD(), RULES[name](delay=1)]
    run = play(game, players, 20, 5, 11)
    assert_same_run(run, play(game, players, 20, 5, 11, compiled=False))
    assert_same_run(run, ensemble(game, players, steps=20, seed=[4, 5], samples=11)[1])


@pytest.mark.parametrize("name", [name for name in RULES if name != "regret-matching"])
def test_an_impossible_action_stays_so(name):
    run = play(BIASED, RULES[name]([[0.4, 0, 0.6]]), RULES[name](UNIFORM), 30)
    assert run.finished
    assert (run.x[:, 0, 1] == 0).all()


def test_a_subclass_can_wrap_a_standard_rule(lopsided):
    class Doubled(OMWU):
        def update(self, logits, advantages, visits):
            return super().update(logits, 2 * advantages, visits)

    wrapped, plain = (
        ensemble(lopsided, agent, agent, steps=30, runs=3, seed=0)
        for agent in (Doubled(lr=0.1, weighted=True), OMWU(lr=0.2, weighted=True))
    )
    assert_allclose(wrapped.x, plain.x, rtol=0, atol=1e-13)


def test_one_run_that_overshoots_stops_alone(pennies):
    with pytest.warns(RuntimeWarning, match="a log-probability of M2WU has no digits left"):
        runs = ensemble(pennies, M2WU(), M2WU(), Logits([[[0, -800]], [[0, 0.3]]]), steps=9, seed=0)
    assert runs.t_stop.tolist() == [0, 0.9]


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (OMWU, "optimism", -1),
        (OMWU, "weighted", "yes"),
        (OMWU, "noise", -0.1),
        (OMWU, "delay", 1.5),
        (M2WU, "period", 0),
        (M2WU, "mutation", np.nan),
        (MagneticMirrorDescent, "temperature", -1),
        (Extragradient, "lr", 0),
        (RegretMatching, "information", "td"),
    ],
)
def test_a_bad_argument_is_named(kind, name, value):
    with pytest.raises(InputError, match=f"^{name} is"):
        kind(**{name: value})
