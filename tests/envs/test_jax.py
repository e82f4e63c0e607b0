"""The JAX environments, against the parallel one and the exact values."""

import copy
import warnings
from functools import partial
from types import SimpleNamespace

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from crossed_games import FEATURES, crossed_case
from helpers import ending_game, in_new_process, jax_x64, random_tables, slow, stochastic_game

import mmenv
from mmenv import Game, InputError, evaluate
from mmenv._envs.settings import PLAYERS
from mmenv._model.joint_actions import joint_of
from mmenv._model.states import transitions_of
from mmenv.agents import MMRD, Always, Automaton, Grim, Mixture, TitForTat
from mmenv.jax import State, make, make_seat

X, Y = PLAYERS[:2]
KEY = jax.random.key(0)
MODES = "index", "one-hot", "rounds"
SEEDS = range(48)
CASES = [seed if seed < 6 else slow(seed) for seed in SEEDS]


@pytest.fixture(autouse=True)
def default_precision():
    with jax_x64(False):
        yield


def rollout(env, policies, n_games, n_steps, with_all=True):
    """By step and game, what `step` gave. A policy maps an observation to probabilities."""
    is_seat = isinstance(env, mmenv.jax.SeatEnv)

    def step(carry, key):
        seen, state = carry
        for_env, *keys = jax.random.split(key, 1 + len(policies))
        each = zip(keys, policies, jax.tree.leaves(seen), strict=True)
        meant = [jax.random.categorical(k, jnp.log(policy(own))) for k, policy, own in each]
        actions = meant[0] if is_seat else dict(zip(env.agents, meant, strict=True))
        result = env.step(for_env, state, actions)
        return result[:2], (carry, meant, result) if with_all else result[2]

    def one_game(key):
        for_reset, for_steps = jax.random.split(key)
        return jax.lax.scan(step, env.reset(for_reset), jax.random.split(for_steps, n_steps))[1]

    played = jax.jit(jax.vmap(one_game, out_axes=1))(jax.random.split(KEY, n_games))
    return jax.tree.map(np.asarray, played)


def by_row(tables):
    return [partial(lambda table, row: table[row], jnp.asarray(table)) for table in tables]


def uniform(game):
    return [partial(lambda n, seen: jnp.ones(n), n) for n in game.n_actions]


def options_of(seed):
    options = {"observation": MODES[seed % 3], "own_first": seed % 2 == 0}
    return options | {"max_cycles": [None, 5, 3, 9][seed % 4]}


def forced(env, outcome, errors):
    """Let the parallel environment's next round have this `outcome` and these `errors`."""
    table = transitions_of(env.game).table
    env._generator = SimpleNamespace(
        execution_errors=lambda n: np.array([errors]),
        branches=lambda n: [table.below[outcome] + table.probabilities[outcome] / 2],
    )


def assert_plays_as_the_parallel_environment(game, **options):
    """Each round is played again there, with the same luck. Returns the flags that were seen."""
    ours, theirs = make(game, **options), mmenv.parallel_env(game, **options)
    transitions = transitions_of(game)
    played = rollout(ours, uniform(game), 1, 150)
    flags = set()
    for t in range(150):
        (seen, state), meant, result = jax.tree.map(lambda own, t=t: own[t, 0], played)
        _, after, rewards, dones, infos = result
        if not theirs.agents:
            assert state.time == 0
            assert game.n_states > 1e6 or game.initial_distribution()[state.index] > 0
            expected = theirs.reset(options={"state": int(state.index)})[0]
        for player in ours.agents:
            np.testing.assert_array_equal(seen[player], expected[player])
            assert ours.observation_space(player).shape == seen[player].shape
        np.testing.assert_array_equal(ours.world_state(state), theirs.state())
        actions = [int(infos[player]["action"]) for player in ours.agents]
        errors = (np.array(actions) - meant) % game.n_actions
        assert not errors[np.array(game.errors) == 0].any()
        cell = transitions.stage(int(state.index)) * game.n_joint
        cell += joint_of(actions, game.n_actions)
        matches = []
        for outcome in range(*transitions.table.starts[cell : cell + 2]):
            forced(trial := copy.copy(theirs), outcome, errors)
            step = trial.step(dict(zip(ours.agents, meant, strict=True)))
            is_paid = all(rewards[p] == rewards[p].dtype.type(step[1][p]) for p in rewards)
            is_seen = all(np.array_equal(infos["final_observation"][p], step[0][p]) for p in seen)
            is_alike = is_paid and is_seen and all(infos[p] == step[4][p] for p in seen)
            if is_alike and (after.time == 0 or after.index == trial._state):
                matches.append((trial, step))
        # Where an episode has ended in a hidden state, several outcomes may look alike.
        assert (infos["terminated"], infos["truncated"]) in [(s[2][X], s[3][X]) for _, s in matches]
        theirs, (expected, *_) = next(m for m in matches if m[1][2][X] == infos["terminated"])
        assert dones == dict.fromkeys([*ours.agents, "__all__"], not theirs.agents)
        flags.add((bool(infos["terminated"]), bool(infos["truncated"])))
    return flags


def assert_near(samples, exact, rounding=0):
    """Within 4.5 standard errors, which a thousand right means would all be 99 times in 100."""
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - exact) <= 4.5 * error + rounding).all()


def with_short_episodes(game):
    """`game`, in which a rollout of 40 rounds that never restarts has the exact payoff as its mean.

    Penalties become small, since no sample would find one that has a probability of 1e-8.
    """
    payoffs = np.where(np.abs(game.payoffs) > 1e8, 9 * np.sign(game.payoffs), game.payoffs)
    payoffs -= 2**20 * np.sign(payoffs) * (np.abs(payoffs) > 2**19)
    return game.replace(payoffs=payoffs, horizon=game.horizon or 40)


def assert_earns(rewards, game, exact):
    weights = game.discount ** np.arange(game.horizon)
    assert_near(np.tensordot(weights / weights.sum(), rewards, 1), exact, rounding=1e-4)


def test_the_cases_have_every_feature():
    assert set().union(*(crossed_case(seed).features for seed in SEEDS)) == FEATURES


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the payoffs of .* are all near")
@pytest.mark.parametrize("seed", CASES)
def test_crossed_games_play_as_in_the_parallel_environment(seed):
    assert_plays_as_the_parallel_environment(crossed_case(seed).game, **options_of(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", CASES)
def test_crossed_games_earn_the_exact_payoffs(seed):
    game, tables, _, automata = crossed_case(seed)
    game = with_short_episodes(game)
    rewards = rollout(make(game), by_row(tables), 8000, game.horizon, with_all=False)
    assert_earns(np.stack([*rewards.values()], axis=-1), game, evaluate(game, tables).payoffs)

    strategies = list(tables)
    seat = min(set(range(game.n_players)) - set(automata), default=0)
    for other in set(automata) - {seat}:
        weights, members = zip(*automata[other], strict=True)
        strategies[other] = Mixture([Automaton(**member) for member in members], weights)
    env = make_seat(game, strategies[:seat] + strategies[seat + 1 :], seat=seat)
    rewards = rollout(env, by_row([tables[seat]]), 8000, 2 * game.horizon, with_all=False)
    for episode in np.split(rewards, 2):
        assert_earns(episode, game, evaluate(game, strategies).payoffs[seat])


@pytest.mark.parametrize(
    "options", [{"memory": 2, "opening": True, "horizon": 4}, {"sees": [0, 1, 0, 1, 0]}]
)
def test_terminal_states(options, rng):
    game = ending_game(rng, **options)
    flags = assert_plays_as_the_parallel_environment(game, max_cycles=3, terminal_states=[3, 4])
    assert flags == {(False, False), (True, False), (False, True)}


@pytest.mark.parametrize("discount", [1, 0.8])
def test_mean_rewards_over_all_rounds_are_the_exact_payoffs(discount, rng):
    game = stochastic_game(rng, memory=1, errors=(0.1, 0.2), discount=discount, initial=5)
    tables = random_tables(game, rng)
    rewards = rollout(make(game, random_length=True), by_row(tables), 2000, 300, with_all=False)
    means = np.stack([own[100:].mean(axis=0) for own in rewards.values()], axis=-1)
    assert_near(means, evaluate(game, tables).payoffs)


@pytest.mark.parametrize(
    "options",
    [
        {"memory": 1},
        {"memory": 1, "initial": [0.2, 0, 0.8]},
        {"memory": 2, "opening": True},
        {"memory": 1, "opening": True, "initial": [0.2, 0, 0.8]},
        {"memory": 1, "initial": np.arange(18) / 153},
    ],
)
def test_first_states_are_drawn_as_the_game_says(options, rng):
    game, n = stochastic_game(rng, **options), 100_000
    states = jax.vmap(make(game).reset)(jax.random.split(KEY, n))[1].index
    exact = game.initial_distribution()
    shares = np.bincount(states, minlength=game.n_states) / n
    assert (np.abs(shares - exact) <= 4.5 * np.sqrt(exact / n)).all()


@pytest.mark.slow
def test_a_long_memory_is_drawn_evenly_and_needs_no_table():
    game = Game.named("rock-paper-scissors", memory=9)  # 387 million states
    seen = jax.vmap(make(game, observation="rounds").reset)(jax.random.split(KEY, 100_000))[0]
    assert_near(np.asarray(seen[X], float), 1 / 3)
    assert_plays_as_the_parallel_environment(game, max_cycles=20, observation="rounds")


def test_rare_errors_keep_their_probability():
    from mmenv.jax._draws import BITS, execution_errors

    last = jnp.arange(2**BITS - 4000, 2**BITS, dtype=jnp.uint32)
    errors = execution_errors(1e-6, 2).target(iter([last]))
    assert errors.sum() == round(1e-6 * 2**BITS)


@pytest.mark.slow
def test_a_game_that_outgrows_32_bits_is_refused_until_jax_has_64():
    game = Game.named("prisoners-dilemma", memory=20, opening=True, errors=0.1)
    with pytest.raises(InputError, match=r"1,466,015,503,701 states.*jax_enable_x64"):
        make(game, observation="rounds")
    with pytest.raises(InputError, match="max_cycles is 4294967296"):
        make("chicken", 2**32)
    with jax_x64(True):
        assert_plays_as_the_parallel_environment(game, max_cycles=30, observation="rounds")
        env = make(game.replace(opening=False))
        assert env.reset(KEY)[0][X] > 2**32
    with pytest.raises(InputError, match="32-bit"):
        env.reset(KEY)


def test_a_warning_tells_if_float32_rounds_the_differences_of_payoffs():
    payoffs = np.array([[0.3, 0], [0.5, 0.1]])
    with pytest.warns(UserWarning, match="float32 rounds their differences") as said:
        make(Game(payoffs + 1e6))
    assert said[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        make(Game(payoffs + 100))
        make(Game(payoffs - [[0, 1e17], [0, 0]]))


@pytest.mark.slow
def test_one_key_serves_many_games():
    game = Game.named("prisoners-dilemma", errors=0.2, horizon=1)
    options = {"observation": "rounds", "own_first": True}
    keys, defect = jax.random.split(KEY, (2, 10_000)), np.ones((2, 10_000), int)
    env, seat = make(game, **options), make_seat(game, Always("C"), **options)
    seen, states = jax.vmap(jax.vmap(env.reset))(keys)
    np.testing.assert_array_equal(env.get_obs(states)[Y], seen[Y])
    seen, states, rewards, dones, _ = env.step(KEY, states, {X: defect, Y: 0 * defect})
    assert (seen[Y].shape, dones["__all__"].all()) == ((2, 10_000, 4), True)
    assert_near(np.eye(4)[np.ravel(states.index)], 0.25)
    alone = seat.step(KEY, jax.vmap(jax.vmap(seat.reset))(keys)[1], defect)[2]
    for own in (rewards[X], alone):
        assert_near(np.ravel(own), evaluate(game, 0, 1).payoffs[0])
    with pytest.raises(InputError, match="action of player_1 is 2"):
        env.step(KEY, states, {X: defect, Y: defect + np.eye(2, 10_000, 5, int)})


def test_wrong_actions_are_errors_or_under_jit_pay_nan():
    env, seat = make("chicken"), make_seat("chicken")
    state, alone = env.reset(KEY)[1], seat.reset(KEY)[1]
    for wrong in (2, -1, 0.5, "C", None, jnp.array(2)):
        with pytest.raises(InputError, match=r"action of player_1 is .*from 0 to 1"):
            env.step(KEY, state, {X: 0, Y: wrong})
    with pytest.raises(InputError, match="none for player_1"):
        env.step(KEY, state, {X: 0})
    with pytest.raises(InputError, match=r"shape \(3,\).*vmap"):
        seat.step(KEY, alone, jnp.zeros(3, int))
    with pytest.raises(InputError, match="is a float32"):
        jax.jit(seat.step)(KEY, alone, 0.5)
    actions = jnp.array([-1, 0, 1, 2])
    rewards = jax.vmap(lambda action: env.step(KEY, state, {X: 0, Y: action})[2][X])(actions)
    assert np.isnan(rewards).tolist() == [True, False, False, True]


def test_a_step_restarts_where_it_is_told_to_and_step_env_does_not():
    env = make("prisoners-dilemma", 1, render_mode="ansi")
    state = env.reset(KEY)[1]
    given = State(jnp.array(2), jnp.array(0))
    assert env.step(KEY, state, {X: 1, Y: 1}, given)[0] == {X: 2, Y: 2}
    seen, after, _, dones, _ = env.step_env(KEY, state, {X: 1, Y: 1})
    assert (seen[X], after.time, dones["__all__"]) == (3, 1, True)
    assert env.render(after).endswith("state 3: DD")


def test_one_seat_restarts_its_automaton_and_obeys_params():
    game = Game.named("prisoners-dilemma", memory=0)
    grudger = Automaton([[1, 0], [0, 1]], [[[0, 1], [0, 1]], [[1, 1], [1, 1]]])
    env = make_seat(game, grudger, 1000, seat=1)
    params = env.default_params.replace(max_steps_in_episode=3)
    state, steps = env.reset(KEY, params)[1], []
    for action in (0, 1, 0, 0):
        _, state, reward, terminated, truncated, info = env.step(KEY, state, action, params)
        steps.append((reward, terminated, truncated, info["opponent_action"]))
    assert steps == [(3, 0, 0, 0), (5, 0, 0, 0), (0, 0, 1, 1), (3, 0, 0, 0)]


@pytest.mark.slow
@pytest.mark.parametrize("seat", [0, 1])
def test_an_automaton_moves_by_the_actions_as_played_with_its_own_first(seat):
    game = Game.named("prisoners-dilemma", errors=(0.1, 0.2), horizon=10)
    opponent = Automaton([[1, 0], [0, 1]], [[[0, 1], [0, 0]], [[1, 1], [0, 1]]])
    table = np.full((4, 2), [0.9, 0.1])
    rewards = rollout(make_seat(game, opponent, seat=seat), by_row([table]), 8000, 10, False)
    exact = evaluate(game, [opponent, table] if seat else [table, opponent]).payoffs[seat]
    assert_earns(rewards, game, exact)


def test_one_seat_shows_what_the_gymnasium_environment_does():
    game = Game.named("prisoners-dilemma", memory=2, opening=True, horizon=3)
    options = {"seat": 1, "observation": "rounds", "own_first": True}
    env = make_seat(game, TitForTat(), **options)
    theirs = gymnasium.make("mmenv/RepeatedGame-v0", game=game, opponent=TitForTat(), **options)
    first, state = env.reset(KEY)
    np.testing.assert_array_equal(first, theirs.reset(seed=0)[0])
    for action in (1, 0, 0):
        seen, state, *result, info = env.step(KEY, state, action)
        final, *expected, expected_info = theirs.step(action)
        np.testing.assert_array_equal(info["final_observation"], final)
        assert result == expected
        assert {key: info[key] for key in expected_info} == expected_info
    np.testing.assert_array_equal(seen, first)


def test_an_agent_takes_every_other_seat_and_a_learner_none():
    game = Game.named("public-goods", players=3)
    env = make_seat(game, Always("D"), seat=1)
    assert env.step(KEY, env.reset(KEY)[1], 0)[2] == pytest.approx(game.payoffs[1, 1, 0, 1])
    with pytest.raises(InputError, match="did you mean 'terminal_states'"):
        make_seat(game, terminal=[0])
    with pytest.raises(InputError, match="learns"):
        make_seat("chicken", MMRD())
    with pytest.warns(UserWarning, match="no population"):
        make_seat("prisoners-dilemma", [Grim(), TitForTat()])


def test_policies_become_tables():
    game = Game.named("prisoners-dilemma")
    options = {"observation": "rounds", "own_first": True}
    copy_the_other = jax.vmap(lambda seen: seen[2:])
    for env in (make(game, **options), make_seat(game, seat=1, **options)):
        assert mmenv.strategy_table(copy_the_other, env, 1)[:, 0].tolist() == [1, 1, 0, 0]


def test_spaces_sample_what_they_contain():
    env = make(Game([[1, 2, 3], [4, 5, 6]]), observation="rounds")
    keys = jax.random.split(KEY, 100)
    assert set(jax.vmap(env.action_space(Y).sample)(keys).tolist()) == {0, 1, 2}
    assert [bool(env.action_space(X).contains(a)) for a in (-1, 1, 2)] == [False, True, False]
    box = env.observation_spaces[X]
    assert (box.sample(KEY).shape, box.contains(box.sample(KEY))) == ((5,), True)
    assert not box.contains(jnp.full(5, 2))
    assert env.get_avail_actions(env.reset(KEY)[1])[Y].tolist() == [True] * 3


def test_it_is_loaded_on_first_use_and_needs_little():
    script = """
import sys
import mmenv
assert "jax" not in sys.modules
sys.modules["jax"] = None
try:
    mmenv.jax
except ImportError as error:
    print(error)
del sys.modules["jax"]
mmenv.jax.make().reset(sys.modules["jax"].random.PRNGKey(0))
print({"numba", "flax", "torch", "xarray"} & set(sys.modules))
"""
    message, loaded = in_new_process(script).splitlines()
    assert ("extra 'jax'" in message, loaded) == (True, "set()")
    assert "jax" not in mmenv.__all__
