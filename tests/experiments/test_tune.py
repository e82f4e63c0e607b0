"""`tune`, and the objective that it shares with other optimisers."""

import warnings
from functools import partial

import numpy as np
import optuna
import pytest
from agents_without_tables import Grudge, Moody
from helpers import needs_torch

from mmenv import Game, InputError, Interrupted, analysis, evaluate
from mmenv.agents import MMGA, MMRD, PPO, Agent, Always, Automaton, Fixed, QLearning, TitForTat
from mmenv.experiments import Objective, Span, compare, play, tune
from mmenv.experiments._jobs import work
from mmenv.experiments._specs import agent_from
from mmenv.experiments._tuning.makers import maker_of
from mmenv.experiments._tuning.space import SPACES, spread_over
from mmenv.experiments._tuning.tune import candidates

DILEMMA = Game.named("prisoners-dilemma")
UNEVEN = Game([[3, 0], [5, 1]], [[1, 9], [0, 4]], errors=(0.1, 0))
QUICK = {"steps": 200, "seeds": 2, "workers": 1}


def cooperating(p):
    return Fixed(p)


class Drifter(Agent):
    """Moves towards defection. It fails with a `rate` above 1."""

    def __init__(self, rate=0.001):
        super().__init__()
        self.rate = rate

    def learn(self, observation, action, reward, next_observation, info):
        if self.rate > 1:
            raise RuntimeError("too quick")
        self.strategy[observation] += self.rate * ([0, 1] - self.strategy[observation])


@pytest.mark.parametrize("criterion", ["regret", "payoff", "exploitability"])
def test_a_score_is_the_late_mean_of_the_matches_that_play_gives(criterion):
    opponents = {"Q": QLearning(), "gradient": "mmga"}
    tuning = tune(UNEVEN, MMRD, {"lr": (0.001, 1)}, 3, opponents, criterion, **QUICK)
    assert tuning.trials.lr.tolist() == [MMRD().lr, 0.032, 0.0056]

    def score(lr, opponent, seat, seed):
        run = play(UNEVEN, np.roll([MMRD(lr=lr), opponent()], seat).tolist(), 200, seed, 51)
        regrets = analysis.regrets(run)
        values = {"regret": regrets[:, seat], "payoff": run.payoffs[:, seat]}
        return values.get(criterion, regrets.sum(axis=1))[40:].mean()

    expected = [
        [
            np.mean([score(lr, o, i, s) for i in (0, 1) for s in tuning.seeds])
            for o in (QLearning, MMGA)
        ]
        for lr in tuning.trials.lr
    ]
    np.testing.assert_allclose(tuning.by_opponent[["Q", "gradient"]], expected, rtol=1e-12)
    means = np.mean(expected, axis=1)
    best = means.argmax() if criterion == "payoff" else means.argmin()
    assert (tuning.agent.lr, tuning.score) == (tuning.trials.lr[best], pytest.approx(means[best]))
    assert not hasattr(tuning.agent, "game")


def test_its_seeds_are_not_a_comparisons():
    tunings = [tune(DILEMMA, MMGA, budget=1, opponents="mmga", seed=s, **QUICK) for s in (0, 2)]
    assert [each.seeds for each in tunings] == [(10**9, 10**9 + 1), (10**9 + 2, 10**9 + 3)]
    assert tunings[0].score != tunings[1].score
    result = compare(DILEMMA, {"tuned": tunings[0].agent}, 10, workers=1)
    assert result.dataset.seed.max() < min(tunings[0].seeds)


def test_self_play_three_players_and_one_seat():
    game = Game.from_payoffs(np.random.default_rng(0).normal(size=(3, 2, 2, 2)))
    space, opponents = {"p": [0.2, 0.7]}, ["self", Fixed(0.4)]
    tuning = tune(game, cooperating, space, 2, opponents, "payoff", seat=2, **QUICK)
    expected = [[evaluate(game, [q, q, p]).payoffs[2] for q in (p, 0.4)] for p in tuning.trials.p]
    assert sorted(tuning.trials.p) == [0.2, 0.7]
    np.testing.assert_allclose(tuning.by_opponent, expected)


def test_the_default_panel_suits_any_game_and_draws_a_table_for_each_seed():
    game = Game.from_payoffs(np.random.default_rng(0).normal(size=(3, 2, 3, 2)), (1, 0, 1))
    tuning = tune(game, MMGA, {}, criterion="payoff", seat=1, random_starts=True, **QUICK)
    assert tuning.by_opponent.shape == (1, 4)
    tuning = tune(game, Always(0), {}, criterion="payoff", seat=1, **QUICK)
    payoffs = []
    for seed in tuning.seeds:
        x, z = np.random.default_rng(seed).dirichlet([1, 1], (2, 12))
        payoffs.append(evaluate(game, [x, Always(0), z]).payoffs[1])
    assert tuning.by_opponent["a random fixed strategy"][0] == pytest.approx(np.mean(payoffs))


def test_a_criterion_of_ones_own_is_told_the_seat():
    def distance(run, seat):
        return abs(run.strategies[seat][-1, 0, 0] - 0.3)

    arguments = DILEMMA, cooperating, {"p": Span(0, 1, log=False)}
    with pytest.raises(InputError, match=r"\(run, seat\)"):
        tune(*arguments, criterion=lambda run: 0)
    arguments = DILEMMA, cooperating, {"p": Span(0.0, 1.0, log=False)}, 7, "always-defect", distance
    tuning = tune(*arguments, **QUICK)
    assert (tuning.settings, tuning.score) == ({"p": 0.25}, pytest.approx(0.05))
    assert tune(*arguments, maximise=True, **QUICK).settings == {"p": 0.88}


def test_the_criterion_says_what_is_sampled_or_a_bound():
    def criterion(agent, opponent, name):
        return tune(DILEMMA, agent, {}, 1, opponent, name, **QUICK).criterion

    assert criterion(MMGA, TitForTat(), "regret") == "regret"
    automaton = Automaton([[1, 0], [0, 1]], [[[0, 1]] * 2, [[1, 1]] * 2])
    assert criterion(MMGA, automaton, "regret") == "regret (upper bound)"
    assert criterion(Moody, TitForTat(), "payoff") == "payoff (sampled)"
    for agent, opponent in ((Grudge, MMGA()), (MMGA, Grudge())):
        with pytest.raises(InputError, match=r"Grudge\(\) has none; give criterion='payoff'"):
            criterion(agent, opponent, "regret")


def test_a_sampled_score_is_the_mean_reward_of_the_last_fifth():
    score = Objective(DILEMMA, Moody, "mmrd", "payoff", steps=200, seeds=[5], seat=0, workers=1)()
    assert score == pytest.approx(play(DILEMMA, Moody(), MMRD(), 200, 5, 6).rewards[-1, 0])


@pytest.mark.parametrize(("criterion", "worst"), [("regret", np.inf), ("payoff", -np.inf)])
def test_a_trial_that_fails_is_the_worst(criterion, worst):
    options = {"opponents": "always-cooperate", "criterion": criterion} | QUICK
    with pytest.warns(UserWarning, match="too quick"):
        tuning = tune(DILEMMA, Drifter, {"rate": [2, 0.5]}, 3, **options)
    failed = tuning.trials.set_index("rate").loc[2]
    assert (failed.score, failed.status) == (worst, "RuntimeError: too quick")
    assert tuning.settings == {"rate": 0.5}
    assert "rate=0.5" in repr(tuning)
    with pytest.warns(UserWarning, match="too quick"), pytest.raises(InputError, match="too quick"):
        Objective(DILEMMA, Drifter, **options).best_of([{"rate": 3}])


def test_a_run_that_breaks_off_gives_its_trial_no_score():
    class Diverging(Drifter):
        def learn(self, *_):
            self.strategy[:] = np.nan if self.rate == 1 else 0.5

    tuning = tune(DILEMMA, Diverging, {"rate": [1]}, 2, "mmrd", **QUICK)
    assert np.isinf(tuning.trials.score).tolist() == [False, True]
    assert "nan" in tuning.trials.status[1].lower()


def test_random_starts_part_the_runs_of_a_learner_that_draws_nothing():
    def score(**options):
        return Objective(DILEMMA, MMGA(0.5), TitForTat(), "payoff", **QUICK, **options)()

    with pytest.warns(UserWarning, match="are identical.*give random_starts=True"):
        alike = score()
    with warnings.catch_warnings(action="error"):
        assert score(random_starts=True) != alike


def test_saved_matches_are_measured_again_by_another_criterion(tmp_path):
    for criterion, score in ((lambda run, seat: seat, 0.5), (lambda run, seat: 2 * seat, 1)):
        assert Objective(DILEMMA, MMGA, "mmga", criterion, out=tmp_path, **QUICK)() == score


def test_it_goes_on_after_ctrl_c_and_with_a_larger_budget(tmp_path, monkeypatch):
    def search(budget, **options):
        return tune(DILEMMA, "q-learning", None, budget, ["mmrd"], **QUICK, **options)

    def interrupt(share):
        if len(list(tmp_path.glob("cells/*.nc"))) == 5:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as raised:
        search(4, out=tmp_path, progress=interrupt)
    assert raised.value.result.trials.status.tolist() == ["finished"] * 2 + ["not played"] * 2
    written = []
    monkeypatch.setattr(work, "_write", lambda path, content: written.append(path))
    assert search(6, out=tmp_path).trials.equals(search(6).trials)
    assert len(written) == 6 * 2 - 5


@pytest.mark.slow
def test_other_processes_give_the_same_scores(monkeypatch):
    monkeypatch.setattr("mmenv.experiments._tuning.objective.LOCAL_SECONDS", 0)
    sent = []
    on_cores = work.on_cores
    monkeypatch.setattr(work, "on_cores", lambda jobs, n: sent.extend(jobs) or on_cores(jobs, n))
    arguments = DILEMMA, Drifter, {"rate": (0.001, 1)}, 3, None
    criterion = lambda run, seat: run.payoffs[-1, seat]  # noqa: E731
    there = tune(*arguments, criterion, steps=200, seeds=2, workers=2)
    assert len(sent) == 3 * 4 * 2
    monkeypatch.undo()
    assert there.by_opponent.equals(tune(*arguments, criterion, **QUICK).by_opponent)


def test_optuna_finds_the_optimum_of_the_same_objective():
    objective = Objective(DILEMMA, cooperating, TitForTat(), "payoff", **QUICK)
    study = optuna.create_study(direction=objective.direction)
    study.optimize(lambda trial: objective(p=trial.suggest_float("p", 0, 1)), n_trials=5)
    p = max(trial.params["p"] for trial in study.trials)
    assert study.best_value == pytest.approx(3 * p**2 + 5 * p * (1 - p) + (1 - p) ** 2)


@pytest.mark.parametrize("name", SPACES)
def test_a_baseline_has_its_space_however_it_is_given(name):
    by_name, by_agent = (candidates(maker_of(own), None, 5) for own in (name, agent_from(name)))
    assert by_name == by_agent == [{}, *spread_over(SPACES[name], 4)]


def test_what_was_set_for_an_agent_stays():
    network = {"net_arch": [7]}
    for agent in (
        PPO(n_steps=128, policy_kwargs=network),
        partial(PPO, n_steps=128, policy_kwargs=network),
        "fast-ppo(n_steps=128, policy_kwargs={'net_arch': [7]})",
    ):
        maker = maker_of(agent)
        settings = candidates(maker, None, 2)[1]
        assert set(settings) == {"learning_rate", "gamma", "ent_coef"}
        assert vars(maker(**settings)) == vars(PPO(n_steps=128, policy_kwargs=network, **settings))
    assert evaluate(DILEMMA, maker_of(Fixed(0.25))(), 1).payoffs[0] == 4.5


@needs_torch
def test_a_warning_tells_of_a_network_that_is_not_seeded():
    import torch

    class Network(Agent):
        def __init__(self, is_seeded):
            self.is_seeded = is_seeded

        def setup(self):
            if self.is_seeded:
                torch.manual_seed(self.rng.integers(2**63))
            self.strategy = torch.rand(4)

    objective = Objective(DILEMMA, Network, "mmga", **QUICK)
    with pytest.warns(UserWarning, match="global random generator"):
        objective(is_seeded=False)
    with warnings.catch_warnings(action="error"):
        assert objective(is_seeded=True) == objective(is_seeded=True)


def test_a_list_that_was_meant_as_a_span_gives_a_warning():
    with pytest.warns(UserWarning, match="3 trials of the 8; for a span give a tuple"):
        candidates(MMGA, {"lr": [1e-3, 1]}, 8)
    with warnings.catch_warnings(action="error"):
        assert len(candidates(MMGA, {"lr": [1e-3, 0.1, 1]}, 8)) == 4


def test_an_opponent_that_fits_one_seat_is_told_of_seat():
    game, opponent = Game([[1, 2, 3], [4, 5, 6]]), Fixed([0.2, 0.3, 0.5])
    with pytest.raises(InputError, match=r"seat 1.*give seat"):
        tune(game, MMGA, {}, 1, opponent, **QUICK)
    assert tune(game, MMGA, {}, 1, opponent, seat=0, **QUICK).score > 0


def test_an_agent_that_hides_its_arguments_is_refused():
    class Secretive(Agent):
        def __init__(self, size=1):
            self.weights = np.zeros(size)

    with pytest.raises(InputError, match="give the class Secretive"):
        tune(DILEMMA, Secretive(3), {})


@pytest.mark.parametrize(
    "span", [Span(0.99, 0.999), Span(1234, 1290), Span(-1.0, 1.0, log=False), Span(0.123, 45.6)]
)
def test_values_differ_and_stay_within_their_span(span):
    values = [each["a"] for each in spread_over({"a": span}, 8)] + [span.at(0), span.at(1)]
    assert len(set(values[:8])) == 8
    assert span.low <= min(values) <= max(values) <= span.high
    assert {type(value) for value in values} == {type(span.low)}


def test_a_small_space_is_tried_whole_and_a_wide_one_evenly():
    settings = spread_over({"a": ["x", None, (1, 2)], "b": range(2), "c": np.array([0.5, 1])}, 24)
    assert len(settings) == len(set(map(repr, settings))) == 12
    space = dict.fromkeys("abcdefghijkl", Span(0.0, 1.0, log=False))
    points = np.array([[*each.values()] for each in spread_over(space, 16)])
    assert np.ptp(points, axis=0).min() > 0.7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"space": {"lr": (0, 1)}}, r"space\['lr'\] is a tuple.*log=False"),
        ({"space": {"lr": (1, 0.1)}}, "lower end first"),
        ({"space": {"lr": (0.1, 0.2, 0.3)}}, "a list of values"),
        ({"space": {"lr": 0.1}}, "a list of values"),
        ({"space": ["lr"]}, "give a dict"),
        ({"space": {"rate": [1]}}, "cannot be made with.*rate"),
        ({"space": {"lr": [-1]}}, "cannot be made with.*lr is -1"),
        ({"agent": Drifter}, "no default space"),
        ({"agent": 3}, "give its class"),
        ({"budget": 0}, "budget is 0"),
        ({"opponents": []}, r"opponents is \[\]"),
        ({"criterion": "regrets"}, "did you mean 'regret'"),
        ({"seeds": [1, 2], "seed": 1}, "leave seed out"),
        ({"seat": 2}, "seat is 2"),
    ],
)
def test_bad_input_is_refused_before_any_match(arguments, message):
    with pytest.raises(InputError, match=message):
        tune(DILEMMA, **{"agent": MMGA} | arguments)


def test_a_name_means_what_it_does_in_a_comparison():
    game = Game([[3, 0], [5, 1]], actions=["1", "0"])
    assert tune(game, "always-defect", {}, 1, Fixed(1), "payoff", seat=0, **QUICK).score == 5


def test_a_horizon_that_cannot_be_scored_is_refused_at_once():
    with pytest.raises(InputError, match=r"^horizon is 1,000,000,000,000"):
        Objective(DILEMMA.replace(horizon=10**12), MMRD)
