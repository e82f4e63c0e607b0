"""Agents that have no table play everywhere, and what is sampled is marked."""

from pathlib import Path

import gymnasium
import numpy as np
import pandas
import pytest
import xarray
from agents_without_tables import CompiledMoody, Grudge, Moody
from browser import offline_page
from helpers import assert_same_run, slow
from written_automata import grudger, moody

import mmenv
from mmenv import Game, InputError, analysis, evaluate, plots
from mmenv.agents import (
    MMGA,
    MMRD,
    Agent,
    Always,
    Extragradient,
    Fixed,
    QLearning,
    TitForTat,
    compiled,
)
from mmenv.experiments import Comparison, compare, ensemble, play, sweep, view

GAME = Game.named("prisoners-dilemma", errors=0.05, discount=0.9)
DATA = Path(__file__).parents[1] / "data"
ID = "mmenv/RepeatedGame-v0"
MOODY = "agents_without_tables:Moody"


class Diarist(Agent):
    """It writes down each call."""

    def setup(self):
        self.diary = ""

    def begin_episode(self):
        self.diary += "|"

    def act(self, observation):
        self.diary += "a"
        return 0

    def learn(self, *_):
        self.diary += "l"


class Reader(Agent):
    information = "strategy"

    def watch(self, opponent):
        others = opponent if isinstance(opponent, list) else [opponent]
        self.shown = np.array([getattr(own, "strategy", own) for own in others])


@pytest.mark.slow
@pytest.mark.parametrize("agent", [Moody, CompiledMoody])
@pytest.mark.parametrize("other", [TitForTat(), grudger()])
def test_sampled_payoffs_of_an_automaton_agree_with_its_exact_ones(agent, other):
    run = play(GAME, agent(), other, 100_000, seed=0, samples=41)
    sampled = run.payoffs[1:]
    errors = sampled.std(axis=0, ddof=1) / np.sqrt(len(sampled))
    assert errors.max() < 0.02
    assert (abs(sampled.mean(axis=0) - evaluate(GAME, moody(), other).payoffs) < 4 * errors).all()


def test_a_run_has_rewards_for_payoffs_and_no_score_that_needs_a_table(tmp_path):
    game = Game.named("prisoners-dilemma", horizon=4)
    play(game, Always("D"), Grudge(), 4, samples=3).save(tmp_path / "run.nc")
    run = mmenv.load(tmp_path / "run.nc")
    assert (run.without_table, run.payoff_is_sampled) == ((1,), True)
    np.testing.assert_equal(run.payoffs, [[np.nan] * 2, [3, 0.5], [1, 1]])
    np.testing.assert_equal(run.payoffs, run.rewards)
    assert (run.x == [0, 1]).all()
    for missing in (run.y, analysis.regrets(run), *analysis.action_frequencies(run)):
        assert np.isnan(missing).all()
    assert xarray.load_dataset(tmp_path / "run.nc").payoff_is_sampled
    assert "sampled" in repr(run)
    assert "payoff of X (sampled)" in run._repr_html_()
    assert "payoff_is_sampled" not in play(game, MMRD(), MMRD(), 1).to_xarray()


@pytest.mark.parametrize(
    "needing",
    [
        *(analysis.itinerary, analysis.eigenvalues, analysis.GreedyPlay, plots.strategies),
        *(plots.phase_portrait, plots.greedy_actions, plots.exploitability),
        plots.action_frequencies,
    ],
)
def test_what_needs_the_table_says_so(needing):
    with pytest.raises(InputError, match=r"needs X's table, and Moody\(\) has none"):
        needing(play(GAME, Moody(), QLearning(), 10))


def test_episodes_begin_before_their_first_rounds():
    game = Game.named("prisoners-dilemma", horizon=2)
    play(game, agent := Diarist(), MMGA(), 4)
    assert agent.diary == "|alal|alal"

    class Decaying(QLearning):
        def begin_episode(self):
            self.episodes = getattr(self, "episodes", 0) + 1

    play(game, learner := Decaying(), QLearning(), 5)
    assert learner.episodes == 3


@pytest.mark.parametrize("information", ["play", "none"])
def test_a_gymnasium_opponent_hears_of_rounds_and_episodes(information):
    game = Game.named("prisoners-dilemma", horizon=2)
    (agent := Diarist()).information = information
    env = gymnasium.make(ID, game=game, opponent=agent).unwrapped
    for seed in (0, None):
        env.reset(seed=seed)
        env.step(0), env.step(0)
    assert env.opponent.diary == "|alal|alal"
    envs = gymnasium.make_vec(ID, 2, game=game, opponent=agent)
    envs.reset(seed=0)
    for _ in range(3):
        envs.step([0, 0])
    assert [own.diary for own in envs.get_attr("opponent")] == ["|alal|al"] * 2


def test_readers_are_shown_recent_frequencies_as_in_gymnasium():
    game = Game.from_payoffs(np.zeros((3, 2, 2, 2)), memory=0)
    counts = np.array([1 + 0.995 + 0.995**2, 0])
    expected = [(counts + 0.5) / (counts.sum() + 1)]
    play(game, [Diarist(), reader := Reader(), Fixed(0.25)], 4)
    np.testing.assert_allclose(reader.shown, [expected, [[0.25, 0.75]]])
    env = gymnasium.make(ID, game=game, opponent=[Reader(), Diarist()]).unwrapped
    env.reset(seed=0)
    for _ in range(4):
        env.step(0)
    np.testing.assert_allclose(env.opponent[0].shown, [expected, expected])


def test_a_gradient_learner_finds_the_reply_to_an_agent_without_a_table(pennies):
    assert (
        play(pennies, MMGA(0.5, lr=0.1), Diarist(), 2000, seed=0, samples=11).payoffs[-1, 0] > 0.9
    )


@pytest.mark.parametrize("other", [MMGA, Extragradient, QLearning, grudger])
@pytest.mark.parametrize("seat", [0, 1])
def test_the_compiled_loop_plays_as_python_does(other, seat):
    game = GAME.replace(horizon=7)

    def players():
        return [CompiledMoody(), other()][:: 1 - 2 * seat]

    runs = ensemble(game, players(), steps=300, runs=3, seed=0, samples=6)
    assert runs.without_table == (seat,)
    assert_same_run(runs[2], play(game, players(), 300, runs.seed[2], 6, compiled=False))


def test_a_compiled_agent_is_rehearsed_with_its_episodes():
    @compiled
    class Odd(Agent):
        def setup(self):
            self.flag, self.value = True, 0

        def begin_episode(self):
            self.value = int(~self.flag)

        def act(self, observation):
            return 0

    with pytest.warns(UserWarning, match="behaves differently when compiled.*self.value"):
        play(GAME.replace(horizon=2), Odd(), MMRD(), 10)


@pytest.mark.parametrize("agent", [Moody, CompiledMoody])
def test_a_checkpoint_goes_on_in_mid_episode_or_between_two(agent, tmp_path):
    game = GAME.replace(horizon=5, discount=1)
    for steps in (10, 13, 40):
        run = play(game, agent(), MMGA(), steps, 1, 2, checkpoint=tmp_path)
    assert_same_run(run, play(game, agent(), MMGA(), 40, 1, 2))


@pytest.mark.parametrize("agent", [Moody, CompiledMoody])
def test_a_start_does_not_become_a_placeholder(agent):
    with pytest.warns(UserWarning, match="has no table, so it is not given the starting strategy"):
        runs = ensemble(GAME, agent(), MMGA(), xs=[0.2, 0.7], steps=20, seed=0)
    assert_same_run(runs, ensemble(GAME, agent(), MMGA(), steps=20, seed=0, runs=2))
    with pytest.warns(UserWarning, match="random starts do not reach a, whose"):
        result = compare(GAME, {"a": agent(), "b": MMRD()}, 20, 2, random_starts=True, workers=1)
    assert result.dataset.payoff_is_sampled[0].values.tolist() == [[True, True], [True, False]]


def test_an_agent_whose_setup_reads_its_start_keeps_it():
    class Started(Agent):
        def setup(self):
            self.first = self.strategy.argmax(axis=1)

        def act(self, observation):
            return self.first[observation]

    runs = ensemble(GAME, Started(), MMRD(), xs=[0.0, 1.0], steps=2, seed=0)
    assert runs.x[:, -1, 0, 0].tolist() == [0, 1]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A comparison with exact and sampled matches, read from the cells that a first call saved."""
    game = Game.named("prisoners-dilemma", opening=True, horizon=10)
    agents = {"grudge": Grudge(), "kind": Always("C"), "nasty": Always("D")}
    agents["grudge"].information = "none"
    out = tmp_path_factory.mktemp("mixed")
    first, again = (compare(game, agents, 100, 2, samples=11, out=out, workers=1) for _ in "ab")
    xarray.testing.assert_identical(first.dataset, again.dataset)
    return again


def test_a_comparison_marks_what_is_sampled(mixed, tmp_path):
    np.testing.assert_allclose(mixed.cross_play(), [[3, 3, 0.9], [3, 3, 0], [1.4, 5, 1]])
    assert len(mixed.cross_play().attrs["payoff_is_sampled"]) == 5
    rows = mixed.tidy()
    assert rows.payoff_is_sampled.equals((rows.agent == "grudge") | (rows.opponent == "grudge"))
    assert rows.regret.isna().equals(rows.payoff_is_sampled)
    summary = mixed.summary()
    np.testing.assert_allclose(summary.regret[["grudge", "kind", "nasty"]], [np.nan, 1.5, 0])
    assert summary.payoff_ci.isna().all()  # the seeds agree, but nothing says that others would
    assert mixed.differences().payoff_is_sampled.all()
    for text in (str(mixed), mixed._repr_html_()):
        assert "payoff (sampled)" in text
        assert "nan" not in text
    heat_map = mixed.figure().axes[0]
    assert [text.get_text()[0] == "≈" for text in heat_map.texts] == [1, 1, 1, 1, 0, 0, 1, 0, 0]
    mixed.save(tmp_path)
    for name in ("matches", "summary"):
        assert pandas.read_csv(tmp_path / f"{name}.csv").payoff_is_sampled.any()
    assert str(Comparison.load(tmp_path / "comparison.nc")) == str(mixed)


def test_sampled_means_are_of_the_last_fifth_alone():
    class Late(Diarist):
        def act(self, observation):
            return int(self.diary.count("l") >= 80)

    result = compare(
        Game.named("prisoners-dilemma"), {"late": Late()}, 100, 1, samples=6, workers=1
    )
    assert result.summary().payoff.tolist() == [1]


def test_a_comparison_of_three_players_who_all_lack_tables(tmp_path):
    game = Game.named("public-goods", players=3, discount=0.8)
    result = compare(game, {"a": Moody(), "b": Grudge()}, 50, 2, samples=6, workers=1)
    assert result.summary().payoff.notna().all()
    assert result.summary().exploitability.isna().all()
    result.save(tmp_path)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    spec = {"games": "matching-pennies", "agents": [["mmrd", MOODY], ["mmrd", "mmrd"]], "seeds": 2}
    spec |= {"steps": 40, "samples": 5, "start_spread": 1}
    return sweep(spec, tmp_path_factory.mktemp("swept"), workers=1)


def test_a_sweep_marks_what_is_sampled(swept):
    assert swept.payoff_is_sampled.values.ravel().tolist() == [True, False]
    sampled, exact = (swept.squeeze().isel(agents=i) for i in range(2))
    assert sampled.payoff.notnull().all(["seed", "player"]).values.tolist() == [False] + [True] * 4
    for name in ("regret", "kl_divergence"):
        assert sampled[name].isnull().all()
        assert exact[name].notnull().all()


@pytest.mark.parametrize(
    ("game", "agents", "labels"),
    [
        (GAME, (Moody, MMRD), ["P(Y plays C)", "payoff a round (sampled)"]),
        (GAME, (Moody, Moody), ["payoff a round (sampled)"]),
        (Game.pricing(), (QLearning, Moody), ["gain (sampled)", "X's last price"]),
    ],
)
def test_an_overview_draws_what_there_is(game, agents, labels):
    runs = ensemble(game, [agent() for agent in agents], steps=20, runs=2, seed=0, samples=3)
    for run in (runs, runs[0]):
        assert [ax.get_ylabel() for ax in plots.overview(run).axes] == labels


def test_the_command_line(cli):
    printed = cli(
        f"run --game prisoners-dilemma --agents {MOODY} --agents mmga --out r",
        "--steps=50",
        "--samples=3",
    )
    assert "of the last 25 rounds" in printed
    assert "payoffs are sampled" in printed
    (saved,) = Path("r").rglob("*.nc")
    assert "needs X's table" in cli(f"evaluate --game prisoners-dilemma {saved} 0.5", fails=True)
    assert "has no table; leave --start out" in cli(f"run --agents {MOODY} --start 0.5", fails=True)
    printed = cli(f"compare {MOODY} mmrd --steps 20 --seeds 2 --workers 1")
    assert "payoffs are sampled" in printed


def test_results_of_format_4_still_open():
    run = mmenv.load(DATA / "run-v4.nc")
    assert (run.without_table, run.payoffs[-1].tolist()) == ((1,), [1, 1])
    assert "payoff (sampled)" in str(Comparison.load(DATA / "comparison-v4.nc"))
    assert xarray.load_dataset(DATA / "sweep-v4.nc").payoff_is_sampled.any()


@pytest.mark.parametrize(
    "kind", [slow(kind) for kind in ("one", "both", "large", "mixed", "swept")]
)
def test_pages_say_what_is_sampled(kind, chromium, tmp_path, request):
    game = Game.pricing() if kind == "large" else GAME
    agents = [Moody(), Moody() if kind == "both" else QLearning()]
    is_fixture = kind in ("mixed", "swept")
    result = request.getfixturevalue(kind) if is_fixture else play(game, agents, 500, 0, 26)
    view(result, tmp_path / "page.html")
    with offline_page(chromium, tmp_path / "page.html", 1200) as page:
        text = page.inner_text("body")
        assert "payoffs are sampled" in text
        assert "(sampled)" in text
        assert "P(X plays" not in text
