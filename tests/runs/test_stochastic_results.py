"""Results of games with environment states, an opening or a horizon: files, keys and scores."""

import numpy as np
import pytest
import xarray
from helpers import DATA, assert_same_run, random_tables, stochastic_game
from scipy import sparse

import mmenv
from mmenv import Game, InputError
from mmenv._runs.checkpoint import game_described
from mmenv._runs.scores import frequencies_of
from mmenv.agents import Fixed
from mmenv.experiments import ensemble, play
from mmenv.experiments._jobs.job import Job

NAMES = ["=1+1", "NaN", "", "1", "é $x$: 两"]


def standing(game, tables=None):
    tables = tables or random_tables(game, np.random.default_rng(0))
    return play(game, list(map(Fixed, tables)), steps=1, seed=0, samples=2)


def with_sparse_payoffs(game):
    shape = game.transitions.shape
    return game.replace(payoffs=[sparse.csr_array(p.reshape(shape)) for p in game.realised_payoffs])


def dense(matrix):
    if isinstance(matrix, tuple):
        return list(map(dense, matrix))
    return matrix.toarray() if sparse.issparse(matrix) else matrix


GAMES = {
    "opening": lambda rng: Game.named("prisoners-dilemma", 2, opening=True, horizon=5),
    "dense": lambda rng: stochastic_game(rng, 5, environment_states=NAMES, initial="", memory=1),
    "expected": lambda rng: Game.named("big-match", 1, initial="won: Dare/T"),
    "three": lambda rng: stochastic_game(
        rng, 2, (2, 1, 3), memory=(1, 0, 1), sees=[[1, 0], [0, 0], [0, 1]], opening=True, horizon=3
    ),
    "sparse": lambda rng: stochastic_game(rng, 4, sparse=True, initial=[0.1, 0.2, 0.3, 0.4]),
    "all sparse": lambda rng: with_sparse_payoffs(stochastic_game(rng, 4, sparse=True)),
}


@pytest.mark.parametrize("kind", GAMES)
def test_a_run_loads_back_whole(kind, rng, tmp_path):
    run = standing(game := GAMES[kind](rng))
    run.save(tmp_path / "run.nc")
    run.to_xarray().transpose().to_netcdf(tmp_path / "transposed.nc", engine="h5netcdf")
    for loaded in map(mmenv.load, tmp_path.iterdir()):
        assert_same_run(run, loaded)
        assert game_described(loaded.game) == game_described(game)
        for name in ("transitions", "realised_payoffs"):
            assert type(getattr(loaded.game, name)) is type(getattr(game, name))
            np.testing.assert_array_equal(*(dense(getattr(g, name)) for g in (game, loaded.game)))


def test_an_ensemble_opens_with_xarray_alone(tmp_path):
    game = Game.named("ecological-public-good")
    runs = ensemble(game, Fixed([[0.1, 0.9], [0.7, 0.3]]), Fixed(0.5), steps=1, runs=2, seed=0)
    runs.save(tmp_path / "runs.nc")
    assert_same_run(runs, mmenv.load(tmp_path / "runs.nc"))
    dataset = xarray.load_dataset(tmp_path / "runs.nc")
    collapse = {"environment_state": "prosperous", "next_environment_state": "degraded"}
    assert dataset.transitions.sel(collapse | {"action_x": "D", "action_y": "C"}) == 0.1
    assert np.exp(dataset.log_x.sel(state_x="prosperous", action_x="C")[0, 0]) == pytest.approx(0.7)


def test_a_hundred_thousand_environment_states_stay_sparse(rng, tmp_path):
    n = 100_000
    rows = np.arange(4 * n).repeat(2)
    transitions = sparse.csr_array((np.full(8 * n, 0.5), (rows, rng.integers(n, size=8 * n))))
    payoffs = [transitions * 3, transitions * 0]
    game = Game.stochastic(payoffs, transitions, sees=np.arange(n) % 2, actions="CD")
    standing(game).save(tmp_path / "run.nc", score=False)
    assert (tmp_path / "run.nc").stat().st_size < 64 * transitions.nnz
    loaded = mmenv.load(tmp_path / "run.nc").game
    assert loaded == game
    assert all(map(sparse.issparse, (loaded.transitions, *loaded.realised_payoffs)))


def test_format_3_with_environment_states_still_loads():
    run = mmenv.load(DATA / "stochastic-v3.nc")
    game = run.game
    assert (game.environment_states, game.sees.tolist()) == (
        ("plentiful", "depleted"),
        [[0, 1], [0, 0]],
    )
    assert (game.memory, game.opening, game.horizon, game.initial.tolist()) == (
        (1, 0),
        True,
        3,
        [1, 0],
    )
    assert (game.transitions[1, 1], game.realised_payoffs[1][1, 1]) == (0.2, 4)
    # Both fish heavily: 4 in the first round, and then 0.5 from the depleted lake.
    np.testing.assert_allclose(run.payoffs, (4 + 0.5 * (0.95 + 0.95**2)) / (1 + 0.95 + 0.95**2))


def key_of(game):
    return Job("", game, [], (), (0,), {"steps": 1}, ("payoff",), version="0").key


def test_repeated_games_keep_their_keys():
    game = Game.named("prisoners-dilemma", (2, 1), errors=0.1, initial=3)
    assert key_of(game) == "0004bac07927c356"
    described = game_described(game)
    assert (len(described), described["the game's V"][-16:]) == (8, "d88b380af9d5ab1d")


@pytest.mark.parametrize("is_sparse", [False, True])
def test_keys_depend_on_every_argument(is_sparse):
    def made(shift=0, payoff=0, **options):
        arrays = stochastic_game(np.random.default_rng(0), branches=1)
        transitions = np.roll(arrays.transitions, shift, axis=-1)
        payoffs = np.ones_like(arrays.realised_payoffs)
        payoffs[1, 2, 1, 2] += payoff
        if is_sparse:
            transitions = sparse.csr_array(transitions.reshape(-1, 3))
            payoffs = [sparse.csr_array(own.reshape(-1, 3)) for own in payoffs]
        return Game.stochastic(payoffs, transitions, actions=arrays.actions, **options)

    changes = [
        *({}, {"shift": 1}, {"payoff": 1}, {"opening": True}, {"horizon": 3}),
        *({"horizon": 4}, {"sees": [0, 0, 1]}, {"sees": [0, 1, 1]}, {"initial": "e1"}),
        *({"initial": "e2"}, {"environment_states": "abc"}),
    ]
    for key in (key_of, lambda game: str(game_described(game))):
        assert len({key(made(**change)) for change in changes}) == len(changes)
        assert key(made()) == key(made())


def test_a_checkpoint_is_not_taken_for_another_horizon(dilemma, tmp_path):
    play(dilemma.replace(horizon=3), Fixed(0.5), Fixed(0.5), 2, checkpoint=tmp_path)
    with pytest.raises(InputError, match="the game's horizon was 3, and is now 4"):
        play(dilemma.replace(horizon=4), Fixed(0.5), Fixed(0.5), 2, checkpoint=tmp_path)


@pytest.mark.parametrize("horizon", [None, 4])
def test_frequencies_are_those_of_each_players_rows(horizon, rng):
    sees = [[2, 0, 1], [0, 0, 1], [0, 0, 0]]
    options = {"memory": (1, 0, 1), "opening": True, "errors": (0.1, 0, 0), "horizon": horizon}
    game = stochastic_game(rng, 3, (2, 3, 2), sees=sees, **options)
    tables = random_tables(game, rng)
    run = standing(game, tables)
    exact = mmenv.evaluate(game, tables)
    np.testing.assert_allclose(run.payoffs[-1], exact.payoffs)
    tables[0] = 0.8 * tables[0] + 0.1
    for seat, shares in enumerate(frequencies_of(run)):
        rows = [game.row(state, seat) for state in range(game.n_states)]
        np.testing.assert_allclose(shares[-1], exact.stationary @ tables[seat][rows])


def test_idle_turns_do_not_count_in_the_frequencies():
    game = Game.named("alternating-pricing", prices=3, errors=(0.1, 0))
    x = [[0, 1, 0]] * 3 + [[1, 0, 0]] * 3
    y = [[1, 0, 0]] * 3 + [[0, 0.25, 0.75]] * 3
    shares = [own[-1] for own in frequencies_of(standing(game, [x, y]))]
    np.testing.assert_allclose(shares, [[0.05, 0.9, 0.05], [0, 0.25, 0.75]])
    absorbed = standing(Game.named("big-match", discount=1), [0.5, 0.5])
    assert np.isnan(frequencies_of(absorbed)).all()
    np.testing.assert_allclose(absorbed.payoffs[-1], [0.5, -0.5])
