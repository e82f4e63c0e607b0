"""Matches of more than two players, and of players who recall only the others."""

import pickle

import numpy as np
import oracles
import pytest
import xarray
from helpers import assert_same_run, random_tables
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, agents, analysis, dynamics, plots
from mmenv.agents import LOLA, MMGA, MMRD, Fixed, QLearning
from mmenv.experiments import ensemble, play

UNEVEN = Game.from_payoffs(
    np.random.default_rng(0).normal(size=(3, 2, 3, 2)),
    memory=[1, 1, 0],
    recall=["all", "others", "all"],
    errors=[0, 0.1, 0.05],
    discount=0.95,
)
LINEUPS = {
    "tables": lambda: [MMRD(), MMGA(), agents.AnchoredMMGA()],
    "models": lambda: [MMGA(information="model"), *[MMRD(information="model")] * 2],
    "play": lambda: [QLearning(), agents.SARSA(), agents.WoLFPHC()],
    "others": lambda: [MMRD(information="td"), agents.FictitiousPlay(), MMGA(gamma=0.01)],
}


@pytest.mark.parametrize("name", LINEUPS)
def test_the_three_loops_give_the_same_run(name):
    run = play(UNEVEN, LINEUPS[name](), 150, 5, 4)
    assert_same_run(
        run, play(UNEVEN, LINEUPS[name](), steps=150, seed=5, samples=4, compiled=False)
    )
    assert_same_run(run, ensemble(UNEVEN, LINEUPS[name](), steps=150, seed=[4, 5], samples=4)[1])
    last = [own[-1] for own in run.strategies]
    assert_allclose(run.payoffs[-1], oracles.payoffs(UNEVEN, *last), atol=1e-12)


@pytest.mark.parametrize("recall", ["all", "others"])
def test_sampled_mmrd_approaches_the_ode_as_the_root_of_its_rate(rng, recall):
    game = Game.named("matching-pennies", players=3, recall=recall)
    start = random_tables(game, rng)
    ode, gaps = dynamics.integrate(game, start, 2, 2), []
    for lr in (1e-2, 1e-4):
        runs = ensemble(
            game, [MMRD(s, lr) for s in start], steps=round(2 / lr), runs=128, seed=0, samples=2
        )
        misses = [a[:, -1] - b[-1] for a, b in zip(runs.strategies, ode.strategies, strict=True)]
        gaps.append(np.sqrt(np.mean(np.square(misses))))
    assert np.log(gaps[0] / gaps[1]) / np.log(100) == pytest.approx(0.5, abs=0.06)


def test_a_model_of_several_opponents_finds_the_best_response():
    game = Game.named("public-goods", multiplier=2.4, errors=0.05, players=3)
    others = [agents.TitForTat(), agents.Always(0)]
    run = play(game, [MMGA(0.5, lr=0.2, information="model"), *others], 20_000, 0, 2)
    before, after = analysis.regrets(run)[:, 0]
    assert after < 0.01 < 0.1 < before


def test_lola_shapes_every_opponent(rng):
    """Its step is the gradient of a payoff that counts the opponents' next steps."""
    tables, h = random_tables(UNEVEN, rng), 1e-5

    def along(seat, direction):
        moved = [np.log(table) for table in tables]
        moved[seat] = moved[seat] + direction
        return dynamics.field(UNEVEN, [mmenv.Logits(logs) for logs in moved])

    def logit_gradient(owner, seat):
        """Of the payoff of `owner`, in the logits of `seat`."""
        game = UNEVEN.replace(payoffs=[UNEVEN.payoffs[owner]] * 3)
        return lambda logs: dynamics.field(game, [mmenv.Logits(own) for own in logs])[seat]

    logs, expected = [np.log(table) for table in tables], along(1, 0)[1]
    for other in (0, 2):
        wish = logit_gradient(1, other)(logs)
        ends = [
            [own + sign * h * wish if i == other else own for i, own in enumerate(logs)]
            for sign in (1, -1)
        ]
        expected += 3 * np.subtract(*map(logit_gradient(other, 1), ends)) / (2 * h)
    run = play(UNEVEN, [Fixed(tables[0]), LOLA(tables[1], 1, lookahead=3), Fixed(tables[2])], 1)
    step = run.log_y[1] - run.log_y[0]
    assert_allclose(step - step.mean(axis=1, keepdims=True), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("agent", "cooperates"),
    [
        (agents.TitForTat(), ["CCC", "CDC"]),
        (agents.Grim(), ["CCC"]),
        (agents.WinStayLoseShift(), ["CCC", "DDD"]),
        (agents.AllOrNone(), ["CCC", "DDD"]),
    ],
    ids=repr,
)
def test_classic_strategies_in_the_middle_seat(agent, cooperates):
    game = Game.named("public-goods", players=3)
    agent.reset(game, 1)
    assert np.array(game.state_labels())[agent.strategy[:, 0] == 1].tolist() == cooperates


def test_classic_strategies_that_are_reactive_and_those_that_are_not(dilemma):
    game, agent = dilemma.replace(memory=2, recall="others"), agents.TitForTwoTats()
    agent.reset(game, 1)
    assert game.state_labels(1) == ["C C", "C D", "D C", "D D"]
    assert agent.strategy[:, 0].tolist() == [1, 1, 1, 0]
    with pytest.raises(InputError, match="its own past actions"):
        agents.Grim().reset(game, 0)
    with pytest.raises(InputError, match="ZeroDeterminant is for games of two players"):
        agents.ZeroDeterminant(0.5, 1).reset(Game.named("public-goods", players=3), 0)


def test_a_users_agent_watches_a_list_of_the_others():
    class Copier(agents.Agent):
        information = "strategy"

        def watch(self, opponent):
            self.strategy = opponent[-1].strategy

    run = play(Game.named("public-goods", players=3), [Fixed(0.1), Copier(), Fixed(0.8)], 1)
    assert_allclose(run.y[-1, :, 0], 0.8)


def test_starts_for_each_player(rng):
    xs, _, zs = random_tables(UNEVEN, rng, 3)
    runs = ensemble(UNEVEN, [MMGA()] * 3, xs=[xs, None, zs], steps=5, seed=0)
    assert_allclose(runs.strategies[2][:, 0], zs)
    orbits = ensemble(UNEVEN, xs=[own[:, 0] for own in runs.strategies], t_end=1, samples=2)
    assert_allclose(orbits.x[:, 0], xs)


@pytest.mark.slow
@pytest.mark.parametrize("game", [UNEVEN, Game.named("volunteers-dilemma", players=4)], ids=repr)
def test_results_are_stored_whole_and_drawn(game, tmp_path):
    runs = ensemble(game, [MMRD()] * game.n_players, steps=20, runs=2, seed=0, samples=3)
    runs.save(tmp_path / "runs.nc")
    assert_same_run(mmenv.load(tmp_path / "runs.nc"), runs)
    assert_same_run(pickle.loads(pickle.dumps(runs)), runs)
    stored = xarray.load_dataset(tmp_path / "runs.nc")
    assert stored.log_2.dims == ("run", "t", "state_2", "action_2")
    assert stored.state_y.values.tolist() == game.state_labels(1)
    labels = [ax.get_ylabel() for ax in plots.overview(runs).axes]
    assert sum(label.startswith("P(") for label in labels) >= game.n_players


def test_the_commands(cli, tmp_path):
    printed = cli(
        "run --game public-goods(players=4) --recall others --steps 50 --start 0.2 0.4 0.6 0.8"
    )
    assert "P3" in printed
    run = mmenv.load(tmp_path / "results/run/ode.nc")
    assert_allclose([own[0, 0, 0] for own in run.strategies], [0.2, 0.4, 0.6, 0.8])
    assert run.game.n_rows == (8,) * 4
    assert "grim vs sarsa vs mmga" in " ".join(
        cli("run --game public-goods(players=3) --agents grim sarsa mmga --steps 50").split()
    )
    assert "each of the 3 players" in cli(
        "run --game public-goods(players=3) --agents grim mmga", fails=True
    )
