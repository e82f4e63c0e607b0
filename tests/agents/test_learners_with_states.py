"""The sampling learners in games with environment states, an opening or a horizon."""

from functools import partial

import numpy as np
import pytest
from helpers import assert_same_run, random_tables, slow
from numpy.testing import assert_allclose
from played_games import GAMES, random_game

import mmenv
from mmenv import Game, InputError, agents, dynamics
from mmenv.agents import MMGA, MMRD, Agent, FictitiousPlay, Fixed, compiled
from mmenv.experiments import ensemble, play


@pytest.mark.slow
@pytest.mark.parametrize("name", ["signals", slow("hidden"), slow("three"), "turns", "opening"])
def test_mmrds_mean_step_is_the_odes(name, rng):
    game, lr, steps = GAMES[name], 1e-9, 6300
    tables = random_tables(game, rng)
    runs = ensemble(game, [MMRD(x, lr) for x in tables], steps=steps, runs=32, seed=0, samples=2)
    for moved, velocity in zip(runs.strategies, dynamics.field(game, tables), strict=True):
        found = (moved[:, 1] - moved[:, 0]) / (lr * steps)
        error = np.linalg.norm(found.mean(axis=0) - velocity)
        assert error < 3 * np.linalg.norm(found.std(axis=0)) / np.sqrt(32)
        assert error < 0.2 * np.linalg.norm(velocity)


@pytest.mark.parametrize("learner", [MMRD, MMGA])
@pytest.mark.parametrize(
    "game",
    [
        GAMES["signals"],
        random_game(sees=[2, 0, 1], horizon=4),
        random_game((2, 2), memory=1, sees=[0, 1, 0], opening=True, discount=0.8),
        slow(random_game((2, 2, 2), sparse=True)),
    ],
    ids=str,
)
def test_a_model_of_fixed_opponents_leads_along_the_ode(game, learner, rng):
    tables, lr, steps = random_tables(game, rng), 1e-9, 100_000
    players = [learner(tables[0], lr, information="model", window=1e9), *map(Fixed, tables[1:])]
    x = play(game, players, 2 * steps, seed=0, samples=3).x
    velocity = dynamics.field(game, tables)[0]
    error = np.linalg.norm((x[2] - x[1]) / (lr * steps) - velocity)
    assert error < 0.2 * np.linalg.norm(velocity)


@pytest.mark.parametrize("y", [0.1, 0.7])
def test_a_model_sees_through_a_noisy_signal(y):
    """The next state is Y's action with chance 0.8, and X is paid for guessing it."""
    payoffs = np.zeros((2, 2, 2, 2, 2))
    payoffs[0] = np.eye(2)[:, None]
    game = Game.stochastic(payoffs, np.broadcast_to([[0.8, 0.2], [0.2, 0.8]], (2, 2, 2, 2)))
    learner = MMGA(0.5, 1e-9, information="model", window=2000)
    x = play(game, learner, Fixed(y), 400_000, seed=0, samples=3).x
    assert_allclose((x[2] - x[1]) / 2e-4, dynamics.field(game, 0.5, y)[0], rtol=0.1)


def test_a_model_with_a_shorter_memory_needs_no_state():
    game = random_game((2, 2), memory=(1, 2), sees=[[2, 0, 1], [0, 1, 2]])
    whole = game.replace(memory=1)
    learners = [MMRD(0.5, information="model") for _ in range(2)]
    for learner, own in zip(learners, (game, whole), strict=True):
        learner.reset(own, 0)
    env = mmenv.parallel_env(whole)
    seen = env.reset(seed=0)[0]["player_0"]
    for t in range(40):
        after, rewards, _, _, infos = env.step({"player_0": t % 2, "player_1": t // 3 % 2})
        round_ = seen, t % 2, rewards["player_0"], after["player_0"]
        seen = after["player_0"]
        learners[0].learn(*round_, infos["player_0"] | {"state": -1})
        learners[1].learn(*round_, infos["player_0"])
    assert_allclose(learners[0].strategy, learners[1].strategy, atol=1e-14)
    assert np.ptp(learners[0].strategy) > 0.01


@pytest.mark.parametrize("memory", [0, 1])
def test_fictitious_play_replies_to_each_stage_game(memory, rng):
    game = random_game(n=5, memory=memory, sees=[[0, 1, 2, 3, 4], [3, 0, 4, 1, 2]])
    x = np.eye(2)[rng.integers(2, size=game.n_rows[0])]
    y = play(game, Fixed(x), FictitiousPlay(), 20_000, seed=0, samples=2).y[-1]
    played = [state for state in range(game.n_states) if y[game.row(state, 1)].max() == 1]
    assert len(played) >= 5
    for state in played:
        payoffs = x[state] @ game.payoffs[1, game.environment_state(state)]
        assert y[game.row(state, 1)].argmax() == payoffs.argmax()


def test_what_a_signal_does_not_tell_is_not_learned():
    """Only X's second action shows what Y does. Its first is best against an even mix."""
    payoffs = np.zeros((2, 2, 2, 2))
    payoffs[0, :, 1] = 1, -3
    game = Game.stochastic(payoffs, np.full((2, 2, 2, 2), 0.5))
    learner = MMGA([[1 - 1e-9, 1e-9]], information="model")
    runs = (play(game, learner, Fixed(y), 200, seed=0, samples=2) for y in (0, 1))
    assert np.array_equal(*(run.log_x for run in runs))
    (learner := FictitiousPlay()).reset(game, 0)
    for _ in range(5):
        learner.learn(0, 0, 0.0, 1, {"state": 1, "action": 0})
    assert learner.strategy[0].tolist() == [1, 0]
    for _ in range(9):
        learner.learn(0, 0, np.float32(1), 1, {"state": 1, "action": 1})
    assert learner.strategy[0].tolist() == [0, 1]
    with pytest.raises(InputError, match="cannot be inferred"):
        learner.learn(0, 1, 0.5, 1, {"state": 1, "action": 1})


@pytest.mark.parametrize(
    ("learner", "memory", "message"),
    [
        (MMRD(information="model"), 0, "information='model' counts.*a memory of 1"),
        (FictitiousPlay(), 1, "FictitiousPlay must know its payoff matrix"),
    ],
)
def test_a_learner_that_sees_too_little_is_refused(learner, memory, message):
    game = random_game(memory=memory, sees=[0, 1, 0])
    with pytest.raises(InputError, match=message):
        learner.reset(game, 0)
    with pytest.raises(InputError, match=message):
        ensemble(game, learner, learner, steps=1, runs=2)


def test_mmrds_critic_looks_no_further_than_the_last_round():
    """Taking 1 now leads where each round costs 5. Only in a game of one round is that right."""
    payoffs = np.zeros((2, 2, 2, 1))
    payoffs[0, :, :, 0] = [[1, 0], [-5, -5]]
    transitions = np.eye(2)[[[[1], [0]], [[1], [1]]]]
    game = Game.stochastic(payoffs, transitions, initial=[0.5, 0.5], horizon=1)
    run = play(game, MMRD(0.5, 0.002, information="td"), Fixed([[1]]), 50_000, seed=0, samples=2)
    assert run.x[-1, 0, 0] > 0.9


LEARNERS = {
    "sarsa": agents.SARSA,
    "wolf": agents.WoLFPHC,
    "boltzmann": partial(agents.QLearning, temperature=0.5),
    "mmrd": MMRD,
    "mmrd-td": partial(MMRD, information="td"),
    "mmrd-model": partial(MMRD, information="model"),
    "anchored-mmrd": agents.AnchoredMMRD,
    "mmga": partial(MMGA, gamma=1e-4),
    "fictitious": FictitiousPlay,
    "a2c": partial(agents.A2C, observation="rounds"),
}
PAIRS = [
    ("turns", "sarsa", "wolf"),
    ("turns", "boltzmann", "fictitious"),
    ("opening", "sarsa", "mmrd-td"),
    ("opening", "a2c", "mmrd"),
    *((name, "anchored-mmrd", "anchored-mmrd") for name in GAMES),
    pytest.param("signals", "mmrd-model", "mmga", marks=pytest.mark.slow),
    pytest.param("hidden", "mmrd-model", "fictitious", marks=pytest.mark.slow),
    pytest.param("three", "mmrd", "wolf", marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("name", "first", "others"), PAIRS)
def test_all_loops_agree_and_go_on_from_checkpoints(name, first, others, tmp_path):
    game = GAMES[name]
    players = [LEARNERS[first](), *(LEARNERS[others]() for _ in range(game.n_players - 1))]
    whole = play(game, players, 400, 3, 3)
    assert_same_run(whole, play(game, players, 400, 3, 3, compiled=False))
    assert_same_run(whole, ensemble(game, players, steps=400, seed=[2, 3, 4, 5], samples=3)[1])
    for loop in (True, False):
        for steps in (103, 400):
            fresh = [LEARNERS[first](), *(LEARNERS[others]() for _ in players[1:])]
            run = play(game, fresh, steps, 3, 2, compiled=loop, checkpoint=tmp_path / str(loop))
        assert np.array_equal(run.log_x[-1], whole.log_x[-1])


@compiled
class Diarist(Agent):
    def setup(self):
        self.diary = np.zeros((self.steps, 5))
        self.rounds = 0

    def learn(self, observation, action, reward, next_observation, info):
        entry = self.diary[self.rounds]
        entry[0] = reward
        entry[1] = info["state"]
        entry[2] = info["action"]
        entry[3] = info["opponent_action"]
        if self.game.horizon and info["terminated"]:
            entry[4] = 1
        self.rounds += 1


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [4, slow(None)])
def test_a_compiled_agent_is_told_what_one_in_python_is(horizon):
    game = random_game(sees=[0, 1, 0], errors=0.2, horizon=horizon)
    quick, plain = Diarist(), Diarist()
    play(game, quick, MMGA(), 40, seed=0, compiled=True)
    play(game, plain, MMGA(), 40, seed=0, compiled=False)
    assert np.array_equal(quick.diary, plain.diary)
    assert (quick.diary[:, [1, 3]] == -1).all()
    assert quick.diary[:, 4].tolist() == [0, 0, 0, bool(horizon)] * 10
