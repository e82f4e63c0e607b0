"""Learners against automata: what they are told, and how their runs are scored and kept."""

import json

import numpy as np
import oracles
import pytest
from helpers import assert_same_run, mmenv_command
from written_automata import GRUDGER_TOML, grudger, moody, pool

import mmenv
from mmenv import Game, InputError, analysis, evaluate
from mmenv.agents import (
    MMGA,
    MMRD,
    OMWU,
    PPO,
    Agent,
    Automaton,
    FictitiousPlay,
    Fixed,
    Mixture,
    QLearning,
    TitForTat,
    compiled,
)
from mmenv.experiments import Comparison, compare, ensemble, play, sweep

GAME = Game.named("prisoners-dilemma", errors=0.05, discount=0.9, opening=True)
LEARNERS = [QLearning, MMGA, MMRD, OMWU, FictitiousPlay, PPO, lambda: MMRD(information="model")]


@pytest.mark.filterwarnings("ignore:all 2 runs are identical")
@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize("make", LEARNERS)
def test_runs_are_scored_exactly_and_all_loops_agree(make, seat):
    def players():
        return [make(), pool()][:: 1 - 2 * seat]

    run = play(GAME, players(), steps=300, seed=1, samples=4)
    for table, payoffs in zip(run.strategies[seat], run.payoffs, strict=True):
        assert payoffs == pytest.approx(evaluate(GAME, [table, pool()][:: 1 - 2 * seat]).payoffs)
    assert run.game.state_labels(seat) == GAME.state_labels(seat)
    assert run.settings["agents"][1 - seat] == "Mixture(3 strategies)"
    assert_same_run(run, play(GAME, players(), steps=300, seed=1, samples=4, compiled=False))
    assert_same_run(run, ensemble(GAME, players(), steps=300, seed=[0, 1], samples=4)[1])


@pytest.mark.parametrize("make", LEARNERS)
def test_an_automaton_that_is_a_table_teaches_what_the_table_does(make):
    copying = Automaton([[1, 0], [0, 1]], np.broadcast_to([0, 1], (2, 2, 2)))
    runs = [play(GAME, make(), own, 300, seed=0, samples=3) for own in (copying, TitForTat())]
    if make is MMRD:  # which reinforces by another rule where it does not see the whole state
        runs[1] = play(runs[0].game, make(), Fixed(runs[0].y[0]), 300, seed=0, samples=3)
    assert runs[0].x == pytest.approx(runs[1].x)


def test_runs_in_lanes_are_scored_in_a_larger_product_with_a_horizon():
    rng = np.random.default_rng(0)
    rival = Automaton(rng.dirichlet([1, 1], 30), rng.integers(30, size=(30, 2, 2)))
    game = GAME.replace(horizon=7)
    runs = ensemble(game, MMRD(information="model"), rival, steps=50, seed=[0, 1, 2], samples=3)
    assert runs.game.n_states > 100
    assert_same_run(runs[2], play(game, MMRD(information="model"), rival, 50, 2, 3))
    arguments, policies = oracles.with_nodes(
        game,
        [runs.x[2, -1], np.zeros((5, 2))],
        {1: [(1, {"policy": rival.policy, "transitions": rival.transitions, "start": 0})]},
    )
    assert runs.payoffs[2, -1] == pytest.approx(
        oracles.payoffs(Game.stochastic(**arguments), *policies)
    )


def test_gradient_ascent_finds_the_best_response():
    run = play(GAME, MMGA(lr=1), grudger(), 20_000, seed=0, samples=2)
    best = analysis.best_response(GAME, grudger()).payoff
    assert run.payoffs[-1, 0] + analysis.regrets(run)[-1, 0] == pytest.approx(best)
    pure = analysis.payoff_matrix(GAME, analysis.pure_strategies(GAME, 0), [grudger()])
    assert run.payoffs[-1, 0] == pytest.approx(pure[..., 0].max(), abs=0.01)


class Witness(Agent):
    """Sums what it is told, and counts the rounds in which that does not fit its game."""

    def setup(self):
        self.total = 0.0
        self.misfits = 0

    def learn(self, observation, action, reward, next_observation, info):
        self.total += reward
        self.misfits += info["state"] != next_observation
        self.misfits += reward != self.game.U[info["action"], info["opponent_action"]]


@compiled
class CompiledWitness(Witness):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0, 1])
@pytest.mark.parametrize("make", [Witness, CompiledWitness])
def test_a_users_agent_is_told_of_its_own_game_and_earns_the_exact_payoff(make, memory):
    game = GAME.replace(memory=memory, discount=1, horizon=5)
    run = play(game, agent := make([0.8, 0.2]), pool(), 30_000, seed=0, samples=2)
    assert agent.game is game
    assert agent.misfits == 0
    assert agent.total / 30_000 == pytest.approx(run.payoffs[-1, 0], abs=4 * 2.5 / np.sqrt(6000))


def test_rewards_that_depend_on_the_next_state_are_kept():
    class Collector(Agent):
        def setup(self):
            self.rewards = set()

        def learn(self, observation, action, reward, next_observation, info):
            self.rewards.add(reward)

    rng = np.random.default_rng(0)
    payoffs, transitions = rng.normal(size=(2, 3, 2, 2, 3)), rng.dirichlet([3] * 3, (3, 2, 2))
    game = Game.stochastic(payoffs, transitions, discount=0.9)
    run = play(game, agent := Collector(), moody(), 500, seed=0, samples=2)
    assert len(agent.rewards) > 12
    assert agent.rewards <= set(game.realised_payoffs[0].ravel())
    assert run.payoffs[-1] == pytest.approx(evaluate(game, [[0.5, 0.5]], moody()).payoffs)


def test_a_mixture_in_one_endless_episode_gives_a_warning(dilemma):
    with pytest.warns(UserWarning, match="meets only one draw"):
        play(dilemma, QLearning(), pool(), 10)
    with pytest.raises(InputError, match="give it no starting strategy"):
        ensemble(GAME, QLearning(), pool(), ys=[0.5], steps=10)


def test_an_automaton_with_its_own_act_is_refused():
    class Meek(Automaton):
        def act(self, observation):
            return 0

    with pytest.raises(InputError, match="overrides how it plays"):
        play(GAME, QLearning(), Meek(grudger().policy, grudger().transitions), 10)


def test_a_run_is_saved_and_scored_after_loading(tmp_path):
    run = play(GAME, QLearning(), pool(), 500, seed=0, samples=3)
    run.save(tmp_path / "run.nc", score=False)
    loaded = mmenv.load(tmp_path / "run.nc")
    assert loaded.game == run.game
    assert {"grudger angry", "moody calm", "kind"} < set(loaded.game.environment_states)
    assert_same_run(loaded, run)


def test_a_pricing_game_keeps_its_market(tmp_path):
    game = Game.pricing(prices=3, discount=0.9)
    rivals = Mixture([[1, 0, 0], [0, 0, 1]])
    run = play(game, QLearning(), rivals, 100, seed=0, samples=2)
    run.save(tmp_path / "run.nc")
    alone = [play(game, Fixed(run.x[-1]), Fixed(own), 1) for own in rivals.strategies.values()]
    expected = np.mean([analysis.gain(own)[-1] for own in alone])
    assert analysis.gain(mmenv.load(tmp_path / "run.nc"))[-1] == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("compiled", [True, False])
def test_a_checkpoint_goes_on_and_knows_its_automaton(tmp_path, compiled):
    def match(opponent, steps, **options):
        return play(GAME, QLearning(), opponent, steps, 0, 3, compiled=compiled, **options)

    match(pool(), 200, checkpoint=tmp_path)
    assert np.array_equal(match(pool(), 400, checkpoint=tmp_path).x[-1], match(pool(), 400).x[-1])
    with pytest.raises(InputError, match="checkpoint"):
        match(Mixture(pool().strategies.values()), 400, checkpoint=tmp_path)


def test_compare_scores_them_and_marks_the_regrets(tmp_path):
    entrants = {"q": QLearning(), "grudger": grudger(), "pool": pool()}
    compare(GAME, entrants, 200, 2, workers=1).save(tmp_path)
    result = Comparison.load(tmp_path / "comparison.nc")
    assert result.game == GAME
    exact = evaluate(GAME, grudger(), pool()).payoffs[0]
    assert result.cross_play().loc["grudger", "pool"] == pytest.approx(exact)
    assert "regret" in result.summary().upper_bounds["q"]


@pytest.mark.slow
def test_a_sweep_finds_the_file_beside_its_spec_and_sees_an_edit(tmp_path):
    (tmp_path / "spec.toml").write_text(
        'games = ["prisoners-dilemma(horizon=4)"]\nagents = [["always-defect", "rival.toml"]]\n'
        'steps = 2\nseeds = 1\nsamples = 2\nmeasures = ["payoff", "regret"]\n'
    )
    for text, payoff in ((GRUDGER_TOML, 2), (GRUDGER_TOML.replace('play = "D"', 'play = "C"'), 5)):
        (tmp_path / "rival.toml").write_text(text)
        result = sweep(tmp_path / "spec.toml", tmp_path / "out", workers=1)
        assert result.payoff.sel(player="X").values.ravel()[-1] == pytest.approx(payoff)


@pytest.mark.filterwarnings("error")
def test_a_sweep_passes_over_the_divergence_of_an_automaton(tmp_path):
    (tmp_path / "rival.toml").write_text(GRUDGER_TOML)
    (tmp_path / "spec.toml").write_text(
        'games = ["matching-pennies"]\nagents = [["mmga", "rival.toml"]]\nsteps = 2\nseeds = 1\n'
    )
    result = sweep(tmp_path / "spec.toml", tmp_path / "out", workers=1)
    assert result.kl_divergence.isnull().all()
    assert result.payoff.notnull().any()


@pytest.mark.slow
def test_the_command_line_runs_and_evaluates_them(tmp_path):
    (tmp_path / "1 grudger.toml").write_text(GRUDGER_TOML)
    flags = "--game", "prisoners-dilemma", "--horizon", 10, "--opening", "--json"
    rivals = "mixture(['1 grudger.toml', 'always-defect'])"
    done = mmenv_command(
        "run", "--agents", "q-learning", rivals, "--steps", 500, *flags, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    (saved,) = tmp_path.glob("results/*/*.nc")
    done = mmenv_command("evaluate", saved, rivals, *flags, cwd=tmp_path)
    x, _ = json.loads(done.stdout)["players"]
    assert x["payoff"] == pytest.approx(mmenv.load(saved).payoffs[-1, 0])
    assert x["upper_bound"]
    done = mmenv_command("evaluate", "1 grudger.toml", *flags, cwd=tmp_path)
    x, _ = json.loads(done.stdout)["players"]
    assert (x["best_response"], x["upper_bound"]) == (pytest.approx(3.2), False)
