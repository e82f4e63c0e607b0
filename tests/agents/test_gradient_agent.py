"""Users' gradient rules, in Python and compiled."""

import copy
import pickle
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
from gradient_rules import CompiledOptimistic, Natural, Optimistic, Spy, advantages_by_oracle
from helpers import assert_same_run, cases, random_tables, stochastic_game
from numpy.testing import assert_allclose, assert_array_equal

import mmenv
from mmenv import Game, InputError, Logits, NumericalError, analysis
from mmenv.agents import MMGA, MMRD, OMWU, Agent, Fixed, GradientAgent, TitForTat, compiled
from mmenv.agents._user.rehearsal import _Rehearsal
from mmenv.dynamics._users_rule import CompiledRule
from mmenv.experiments import compare, ensemble, play, sweep

both_ways = pytest.mark.parametrize(
    "mark", [lambda kind: kind, compiled], ids=["plain", "compiled"]
)


@pytest.mark.parametrize("case", cases("rules.jsonl"))
def test_a_rule_gets_the_reference_feedback(case):
    game = Game(*case["payoffs"], case["memory"], discount=case["discount"])
    play(game, spies := [Spy(Logits(own)) for own in case["logits"]], 1)
    for spy, logits, advantages in zip(spies, case["logits"], case["advantages"], strict=True):
        normalised = logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))
        for found, expected in zip(
            spy.given[0], (normalised, advantages, case["visits"]), strict=True
        ):
            assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_each_of_three_unequal_players_gets_its_own_feedback(rng):
    game = stochastic_game(rng, 2, (2, 3, 2), memory=(1, 0, 1), errors=0.1, discount=0.9)
    tables = random_tables(game, rng)
    play(game, spies := [Spy(x) for x in tables], 1)
    for spy, expected in zip(spies, advantages_by_oracle(game, map(np.log, tables)), strict=True):
        assert_allclose(spy.given[0][1], expected[0], rtol=0, atol=1e-10)
        assert_allclose(spy.given[0][2], expected[1], rtol=0, atol=1e-12)


def test_a_lasting_gain_counts_for_a_hundred_rounds(dilemma):
    play(dilemma, spy := Spy([1, 0, 1, 0]), TitForTat(), 1)
    # Defecting after CC gains 2 now. Then rounds pay 0 and 5 in turn, which is 0.5 less than 3, and
    # beginning with the 0 costs 1.25 on average.
    assert_allclose(spy.given[0][1][0], [0, 2 - 1.25 - 100 * 0.5])


@pytest.mark.parametrize("kind", [Optimistic, CompiledOptimistic])
@pytest.mark.parametrize("options", [{}, {"noise": 0.2, "delay": 3, "information": "model"}])
def test_a_users_rule_equals_the_built_in_one_in_every_loop(kind, options, lopsided):
    players = kind(optimism=2.0, **options), MMRD()
    run = play(lopsided, *players, 60, 7, 11)
    assert_same_run(run, play(lopsided, OMWU(optimism=2, **options), MMRD(), 60, 7, 11))
    assert_same_run(run, play(lopsided, *players, 60, 7, 11, compiled=False))
    assert_same_run(run, ensemble(lopsided, *players, steps=60, seed=[6, 7, 8], samples=11)[1])


def test_a_rule_starts_as_mmga_does(pennies):
    ours, papers = (ensemble(pennies, k(), k(), steps=0, runs=3, seed=0) for k in (Natural, MMGA))
    assert_array_equal(ours.log_strategies, papers.log_strategies)


def test_probabilities_never_underflow(dilemma):
    run = play(dilemma.replace(memory=0), Natural(0.5, lr=100), Fixed(0), 1000, samples=2)
    assert_allclose(run.log_x[-1], [[-100_000, 0]], rtol=1e-13)


def test_a_delay_gives_old_advantages_with_todays_logits(lopsided, rng):
    x, y = random_tables(lopsided, rng)
    (spy := Spy(x, delay=3)).moves = 0.1
    run = play(lopsided, spy, MMGA(y, 0.1), 10)
    assert_allclose(run.x[:4], [x] * 4, rtol=1e-15)
    assert len(spy.given) == 7
    for then, (logits, advantages, visits) in enumerate(spy.given):
        assert_allclose(logits, run.log_x[then + 3], atol=1e-14)
        assert_allclose(advantages, analysis.advantages(lopsided, run.x[then], run.y[then])[0])
        assert_allclose(visits, mmenv.evaluate(lopsided, run.x[then], run.y[then]).stationary)


def test_noise_is_normal_and_independent_across_entries_steps_and_players(pennies):
    play(pennies, spies := [Spy(0.5, noise=3), Spy(0.5, noise=3)], 5000, seed=0)
    noise = np.hstack([[given[1].ravel() for given in spy.given] for spy in spies]) / 3
    assert len(np.unique(noise)) == noise.size  # so no batch repeats
    # Each bound is five standard errors.
    assert abs(np.cov(noise.T) - np.eye(16)).max() < 5 * (2 / 5000) ** 0.5
    assert abs(noise.mean()) < 5 / noise.size**0.5
    assert abs((noise**4).mean() - 3) < 5 * (96 / noise.size) ** 0.5


def test_a_model_finds_the_advantages_against_a_fixed_opponent(pennies):
    play(pennies, spy := Spy(0.5, information="model", window=1e9), Fixed(0.8), 40_000, seed=0)
    assert_allclose(spy.given[0][1], 0, atol=1e-15)
    assert_allclose(spy.given[-1][1], [[0.6, -0.6]] * 4, atol=0.1)


@both_ways
def test_setup_and_update_see_the_agent_as_it_is(mark, lopsided):
    @mark
    class Wanderer(GradientAgent):
        def __init__(self):  # without that of the base class
            self.size = 0.5

        def setup(self):
            self.strategy = self.rng.dirichlet(np.ones(2), 6)
            self.updates = 0

        def update(self, logits, advantages, visits):
            self.updates += 1
            push = self.size * self.rng.random() * self.game.n_actions[self.seat]
            return np.log(self.strategy) + self.lr * push * advantages / self.updates

    run = play(lopsided, agent := Wanderer(), MMRD(), 30, 2, 7)
    assert agent.updates == 30
    assert_allclose(agent.strategy, run.x[-1])
    assert_same_run(
        run, ensemble(lopsided, Wanderer(), MMRD(), steps=30, seed=[1, 2], samples=7)[1]
    )
    assert_allclose(run.x, play(lopsided, Wanderer(), MMRD(), 30, 2, 7, compiled=False).x)


def test_a_compiled_rule_may_keep_views_of_its_arguments_and_return_any_real_array(pennies):
    @compiled
    class Hoarder(GradientAgent):
        def setup(self):
            self.first = self.second = np.zeros(4)

        def update(self, logits, advantages, visits):
            older, self.second, self.first = self.second, self.first, advantages[:, 0]
            result = np.zeros((2, 4), np.float32)
            result[0] = older
            return result.T

    runs = [play(pennies, Hoarder(), MMGA(), 9, 0, compiled=how) for how in (True, False)]
    assert_same_run(*runs)
    assert np.ptp(runs[0].x[3:], axis=0).min() > 0


def test_a_rule_can_make_an_action_impossible_and_bring_it_back(pennies):
    class Greedy(GradientAgent):
        def update(self, logits, advantages, visits):
            return np.where(advantages == advantages.max(axis=1, keepdims=True), 0, -np.inf)

    run = play(pennies.replace(memory=0), Greedy(0.9), Greedy(0.9), 4)
    assert run.x[1:, 0, 0].tolist() == [1, 0, 0, 1]


@compiled
class Faulty(GradientAgent):
    def __init__(self, fault=0):
        super().__init__()
        self.fault = fault

    def setup(self):
        self.updates = 0

    def update(self, logits, advantages, visits):
        self.updates += 1
        if self.updates >= 5:
            if self.fault == 0:
                logits[2, 1] = np.nan
            elif self.fault == 1:
                logits[2, 1] = np.inf
            elif self.fault == 2:
                logits[3] = -np.inf
            elif self.fault == 3:
                return logits[:, :1].copy()
            else:
                logits[self.fault, 0] = 0
        return logits


class PlainFaulty(Faulty):
    pass


CAUSES = [
    "returned NaN for action 1 in row 2",
    "returned inf for action 1 in row 2",
    "returned -inf for every action in row 3",
    "returned shape (4, 1), and must return an array of real numbers with the logits' shape (4, 2)",
]


@pytest.mark.parametrize(("kind", "loop"), [(Faulty, True), (PlainFaulty, True), (Faulty, False)])
@pytest.mark.parametrize("fault", range(4))
def test_a_bad_result_stops_the_run_with_the_step_and_the_cause(kind, loop, fault, pennies):
    with pytest.warns(RuntimeWarning, match="in step 5"):
        run = play(pennies, MMGA(), kind(fault), 10, 0, compiled=loop)
    assert run.stop_reason == f"in step 5, {kind.__name__} {CAUSES[fault]}"
    assert_array_equal(run.x, play(pennies, MMGA(), kind(fault), 4, 0).x)


@both_ways
def test_a_rule_that_forgets_to_return_is_told_so(mark, pennies):
    @mark
    class Forgetful(GradientAgent):
        def update(self, logits, advantages, visits):
            logits += advantages

    with pytest.warns(RuntimeWarning, match="in step 1, Forgetful returned None, and must"):
        play(pennies, Forgetful(), MMGA(), 3)


@pytest.mark.parametrize("kind", [Faulty, PlainFaulty])
def test_any_other_error_shows_the_users_line_and_the_step(kind, pennies):
    with pytest.raises(IndexError) as caught:
        play(pennies, kind(9), MMGA(), 10)
    assert "logits[self.fault, 0] = 0" in str(caught.traceback[-1].statement)
    assert "It arose after 4 steps." in caught.value.__notes__


def test_in_ones_own_loop_a_bad_result_is_an_error_and_changes_nothing(pennies):
    (agent := Faulty()).reset(pennies, 0)
    agent.watch(0.3)
    agent.updates, before = 9, agent.strategy
    with pytest.raises(NumericalError, match="Faulty returned NaN"):
        agent.learn(0, 0, 0.0, 0, {})
    assert_array_equal(agent.strategy, before)


def test_compiled_code_that_differs_from_python_gives_a_warning(pennies):
    @compiled
    class Counting(GradientAgent):
        def update(self, logits, advantages, visits):
            return logits * ((visits[0] >= 0) + (visits[1] >= 0))

    with pytest.warns(UserWarning, match="Counting behaves differently when compiled"):
        play(pennies, Counting(), MMGA(), 2)
    with warnings.catch_warnings(action="error"):
        play(pennies, CompiledOptimistic(), MMGA(), 2)


def test_calling_mmenv_in_compiled_code_points_to_gradient_agent(pennies):
    @compiled
    class Solving(Agent):
        def learn(self, observation, action, reward, next_observation, info):
            self.strategy += mmenv.dynamics.field(self.game, self.strategy, 0.5)[0]

    with pytest.raises(InputError, match=r"dynamics.field\(.*field is mmenv's own.*GradientAgent"):
        play(pennies, Solving(), MMGA(), 1)


def test_what_cannot_be_a_rule_is_refused(pennies, rng):
    with pytest.raises(InputError, match="GradientAgent has no rule"):
        play(pennies, GradientAgent(), MMGA(), 1)
    with pytest.raises(InputError, match="has its own learn"):
        compiled(type("Both", (Natural,), {"learn": lambda *_: None}))
    with pytest.raises(InputError, match="extends a built-in agent"):
        compiled(type("Mine", (OMWU,), {}))
    with pytest.raises(InputError, match="Natural needs finite advantages"):
        play(stochastic_game(rng, traps=2), Natural(), MMGA(), 1)


@pytest.mark.parametrize("kind", [Optimistic, CompiledOptimistic])
def test_a_copy_in_mid_match_goes_on_alike(kind, pennies):
    play(pennies, agent := kind(noise=0.1, delay=1), MMGA(), 5, seed=0)
    agent.watch(0.3)
    agent.learn(0, 0, 0.0, 0, {})
    twins = agent, copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))
    before = agent.strategy
    for twin in twins * 3:
        twin.learn(0, 0, 0.0, 0, {})
    assert_array_equal([twin.strategy for twin in twins], [agent.strategy] * 3)
    assert (agent.strategy != before).all()


@pytest.mark.parametrize("agent", [CompiledOptimistic(), OMWU(information="model")], ids=repr)
def test_as_a_gymnasium_opponent_it_learns_to_exploit(agent):
    env = gymnasium.make("mmenv/RepeatedGame-v0", game="matching-pennies", opponent=agent)
    env.reset(seed=0)
    rewards = [env.step(0)[1] for _ in range(90)]
    assert np.mean(rewards[-30:]) < -0.8


def test_options_that_a_subclass_passes_on_are_in_labels_and_sweeps(pennies, tmp_path):
    assert repr(Optimistic(2, noise=0.5)) == "Optimistic(optimism=2, lr=0.1, noise=0.5)"
    spec = {
        "agents": ["gradient_rules:Optimistic", "omwu"],
        "agent_arguments": {"delay": [0, 2]},
        "learning_rates": 0.3,
        "steps": 20,
        "seeds": 2,
    }
    payoffs = sweep(spec, tmp_path, workers=1).payoff
    assert_array_equal(payoffs.isel(agents=0), payoffs.isel(agents=1))
    assert not np.allclose(payoffs.sel(delay=0), payoffs.sel(delay=2), equal_nan=True)


def test_the_command_line_and_a_comparison(cli, pennies):
    assert "finished" in cli("run --steps 50 --agents gradient_rules:Natural(delay=1) mmd")
    entrants = {"mine": CompiledOptimistic(), "ours": "omwu"}
    table = compare(pennies, entrants, 20, 2, workers=1).cross_play()
    assert_allclose(table.loc["mine"], table.loc["ours"], atol=1e-14)


@pytest.mark.slow
def test_two_threads_that_try_a_compiled_rule_leave_stdout_alone(pennies, monkeypatch):
    @compiled
    class New(GradientAgent):
        def update(self, logits, advantages, visits):
            return logits + self.lr * advantages

    def slow_trial(rule):
        trials.append(rule)
        time.sleep(0.3 * len(trials))  # so the first to replace stdout is the first to restore it

    trials, before = [], sys.stdout
    monkeypatch.setattr(CompiledRule, "_first_difference", slow_trial)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda seed: play(pennies, New(), MMGA(), 2, seed), range(2)))
    assert sys.stdout is before
    assert len(trials) == 1


def test_trials_of_a_rule_and_of_a_class_in_two_threads_leave_stdout_alone(pennies, monkeypatch):
    @compiled
    class Rule(GradientAgent):
        def update(self, logits, advantages, visits):
            return logits

    @compiled
    class First(Agent):
        def act(self, observation):
            return 0

    def trial_of_rule(rule):
        matches.append(pool.submit(play, pennies, First(), Fixed(0.5), 2))
        time.sleep(0.5)  # in which the other trial begins, unless it has to wait

    def trial_of_class(rehearsal, rounds):
        rule_has_played.wait(60)

    play(pennies, First(), Fixed(0.5), 1)  # compiles it; a longer match is rehearsed again
    matches, rule_has_played, before = [], threading.Event(), sys.stdout
    monkeypatch.setattr(CompiledRule, "_first_difference", trial_of_rule)
    monkeypatch.setattr(_Rehearsal, "first_difference", trial_of_class)
    with ThreadPoolExecutor(1) as pool:
        play(pennies, Rule(), MMGA(), 2)
        rule_has_played.set()
    assert matches[0].result().finished
    assert sys.stdout is before


@pytest.mark.slow
def test_rounding_in_single_precision_is_no_difference(pennies):
    @compiled
    class Single(GradientAgent):
        def setup(self):
            self.total = np.zeros(self.strategy.shape, np.float32)

        def update(self, logits, advantages, visits):
            self.total += advantages
            return 10.1 * self.total - 10 * self.total  # Numba makes these products doubles

    with warnings.catch_warnings(action="error"):
        play(pennies, Single(), MMGA(), 2)


def test_the_command_line_names_an_option_that_a_rule_does_not_have(cli):
    printed = cli("run --steps 5 --agents gradient_rules:Optimistic(optimsm=2) mmd", fails=True)
    assert "argument 'optimsm'; it takes optimism, strategy, lr," in " ".join(printed.split())
