"""Games with environment states or an opening: their arguments, their states and their labels."""

import itertools
import pickle
import tracemalloc

import numpy as np
import oracles
import pytest
from helpers import assert_same_run, random_tables, stochastic_game
from numpy.testing import assert_allclose
from scipy import sparse

from mmenv import Game, InputError, evaluate
from mmenv._model.payoffs import outcome_payoffs
from mmenv._model.states import idle_rows, transitions_of
from mmenv.agents import MMRD, QLearning
from mmenv.experiments import play

PAYOFFS, TRANSITIONS = np.zeros((2, 3, 2, 2)), np.full((3, 2, 2, 3), 1 / 3)
NAMES = {"environment_states": ["low", "middle", "high"], "actions": "CD"}


def as_sparse(table):
    return sparse.csr_array(table.reshape(-1, table.shape[-1]))


def test_one_environment_state_makes_a_repeated_game(dilemma):
    game = Game.stochastic(
        dilemma.payoffs[:, None], np.ones((1, 2, 2, 1)), 1, actions="CD", name=dilemma.name
    )
    assert game == dilemma
    assert_same_run(*(play(g, MMRD(), QLearning(), 200, 0, 3) for g in (game, dilemma)))


def test_dense_and_sparse_forms_make_the_same_game(rng):
    game = stochastic_game(rng, 4, (2, 3, 2), actions=map(list, ["ab", "cde", "fg"]))
    transitions = as_sparse(game.transitions)
    by_player = [as_sparse(own) for own in game.realised_payoffs]
    assert Game.stochastic(game.realised_payoffs, transitions.tocoo(), actions=game.actions) == game
    assert Game.stochastic(by_player, transitions, actions=game.actions) == game
    assert_allclose(game.payoffs, (game.realised_payoffs * game.transitions).sum(-1), atol=1e-15)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_copies_and_changes(rng, is_sparse):
    options = {"sees": [[0, 0, 1], None], "opening": True, "horizon": 9, "initial": "e1"}
    game = stochastic_game(rng, sparse=is_sparse, memory=1, **options)
    assert pickle.loads(pickle.dumps(game)) == game.replace() == game
    others = stochastic_game(rng)
    for change in (
        {"sees": None},
        {"opening": False},
        {"horizon": 8},
        {"initial": "e2"},
        {"environment_states": "abc"},
        {"transitions": others.transitions},
        {"payoffs": game.payoffs},
    ):
        assert game.replace(**change) != game


def test_the_callers_arrays_are_not_kept():
    transitions = as_sparse(TRANSITIONS)
    game = Game.stochastic(PAYOFFS, transitions)
    transitions.data[:] = 0
    assert game.replace() == Game.stochastic(PAYOFFS, TRANSITIONS)


@pytest.mark.parametrize("form", [np.array, as_sparse])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([0.5, 0.4, 0], "sum to 0.9"),
        ([0, 0, 0], "sum to 0;"),
        ([1.5, -0.5, 0], "leads to 'middle' with the chance -0.5"),
        ([1, 0, np.nan], "leads to 'high' with the chance nan"),
    ],
)
def test_bad_chances_are_named_by_state_and_actions(form, row, message):
    transitions = TRANSITIONS.copy()
    transitions[2, 1, 0] = row
    with pytest.raises(
        InputError, match=r"2 \('high'\) after the actions \(1, 0\) \('D', 'C'\)"
    ) as e:
        Game.stochastic(PAYOFFS, form(transitions), **NAMES)
    assert message in str(e.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transitions": TRANSITIONS[:, 0]}, r"3 environment states and 2×2 actions"),
        ({"transitions": as_sparse(TRANSITIONS).T}, r"sparse matrix of shape \(12, 3\)"),
        ({"payoffs": PAYOFFS[:, 0]}, "one for the environment state"),
        ({"payoffs": PAYOFFS + np.inf}, "must be finite"),
        ({"payoffs": [as_sparse(TRANSITIONS)] * 2}, "sparse transitions of the same shape"),
        (
            {"payoffs": [as_sparse(TRANSITIONS)] * 2, "transitions": as_sparse(TRANSITIONS)},
            "name them in actions",
        ),
        ({"sees": [0, 1]}, "for each of 3 environment states"),
        ({"sees": [0, 2, 2]}, "the label 2 but not 1"),
        ({"sees": [[0, 1, 2], [0, 0.5, 1]]}, r"sees\[1, 1\] is 0.5"),
        ({"environment_states": "aab"}, "3 different names"),
        ({"memory": 1, "initial": [0.5, 0.5]}, "or 3 for the environment states"),
        ({"memory": 1, "initial": "e9"}, "initial is 'e9'.* 'e0: a1/b1' or 'e0'"),
        ({"memory": 31}, "at most 30"),
        ({"opening": "CC"}, "True or False"),
        ({"horizon": 0}, "horizon is 0"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        Game.stochastic(**{"payoffs": PAYOFFS, "transitions": TRANSITIONS} | change)


def test_what_only_one_kind_of_game_has(dilemma):
    game = Game.stochastic(PAYOFFS, TRANSITIONS, initial=2)
    assert not hasattr(game, "U")
    with pytest.raises(InputError, match="transitions are random"):
        game.next_state(0, 0, 0)
    with pytest.raises(InputError, match="would be another state"):
        game.replace(memory=1)
    with pytest.raises(InputError, match="sees is for games with environment states"):
        dilemma.replace(sees=[0])


def test_the_labels_of_an_opening(dilemma):
    assert dilemma.replace(opening=True).state_labels() == ["CC", "CD", "DC", "DD", "start"]
    game = dilemma.replace(memory=2, recall=["all", "others"], opening=True)
    assert game.state_labels(1) == ["C C", "C D", "D C", "D D", "C start", "D start", "start"]
    assert game.state_label(game.next_state(game.state_index("start"), 1, 0)) == "DC start"
    assert game.initial_distribution().tolist() == [0] * 20 + [1]


def test_the_labels_of_environment_states():
    game = Game.stochastic(PAYOFFS, TRANSITIONS, (1, 0), [[0, 0, 0], [1, 0, 1]], **NAMES)
    assert game.state_labels()[5:9] == ["middle: CD", "middle: DC", "middle: DD", "high: CC"]
    assert game.state_labels(0) == ["CC", "CD", "DC", "DD"]
    assert game.state_labels(1) == ["middle", "low|high"]
    assert game.environment_state("high: DC") == 2


@pytest.mark.parametrize("opening", [False, True])
@pytest.mark.parametrize("names", [NAMES, {"environment_states": ["a", "a: b", ""]}])
def test_states_and_rows_are_numbered_as_the_oracles(rng, opening, names):
    names = {"actions": ["start", "x y"]} | names
    options = {"sees": [[2, 0, 1], [1, 0, 1]], "recall": ["all", "others"], "opening": opening}
    game = stochastic_game(rng, 3, (2, 2), 1, memory=(2, 1), **names, **options)
    states = oracles.states_of(game)
    for state, *rows, a, b, after in oracles.transitions(game):
        assert (game.environment_state(state), tuple(game.history(state))) == states[state]
        assert [game.row(state, seat) for seat in (0, 1)] == rows
        assert game.history(rows[1], 1) == [joint[:1] for joint in states[state][1][:1]]
        assert game.next_state(state, a, b) == after
    for seat in (None, 0, 1):
        labels = game.state_labels(seat)
        assert [game.state_label(i, seat) for i in range(len(labels))] == labels
        assert [game.state_index(label, seat) for label in labels] == list(range(len(labels)))


def test_where_play_starts():
    def start(**options):
        game = Game.stochastic(PAYOFFS, TRANSITIONS, 1, **NAMES, **options)
        chances = game.initial_distribution()
        return {game.state_label(s): chances[s] for s in np.flatnonzero(chances)}

    assert start(opening=True) == {f"{e}: start": 1 / 3 for e in NAMES["environment_states"]}
    assert start(initial="high") == {f"high: {joint}": 1 / 4 for joint in ("CC", "CD", "DC", "DD")}
    assert start(initial=[0, 0.3, 0.7], opening=True) == {"middle: start": 0.3, "high: start": 0.7}
    assert start(initial="low: DC") == {"low: DC": 1}


def test_draws_choose_outcomes_by_their_chances(rng):
    game = stochastic_game(rng, 9, branches=20)
    transitions = transitions_of(game)
    draws = (np.arange(1000) + 0.5) / 1000
    for state, a, b in itertools.product((0, 8), range(2), range(3)):
        outcomes = transitions.outcome(np.full(1000, state), 3 * a + b, draws)
        assert outcomes.tolist() == [transitions.outcome(state, 3 * a + b, u) for u in draws]
        after = transitions.state_after(state, 3 * a + b, outcomes)
        assert_allclose(
            np.bincount(after, minlength=9) / 1000, game.transitions[state, a, b], 0, 1e-3
        )
        assert (
            outcome_payoffs(game)[:, outcomes] == game.realised_payoffs[:, state, a, b, after]
        ).all()


def test_who_is_idle(dilemma):
    def idle(name, **options):
        game = Game.named(name, **options)
        return [idle_rows(game, seat).tolist() for seat in range(game.n_players)]

    assert idle("alternating-pricing", prices=3) == [[0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0]]
    assert idle("big-match") == [[0, 1, 1]] * 2
    assert idle("ecological-public-good", players=3) == [[1, 0]] * 3
    assert idle("ecological-public-good", restoration=True) == [[0, 0]] * 2
    remembering = idle("ecological-public-good", memory=(1, 0), recall="others")
    assert remembering == [[1, 1, 0, 0], [0, 0]]
    hidden = Game.named("big-match").replace(sees=[[0, 0, 1], [0, 0, 0]])
    assert [idle_rows(hidden, seat).tolist() for seat in (0, 1)] == [[0, 1], [0]]


def test_the_named_games():
    assert all(hasattr(Game.named(name), "U") for name in Game.names())
    sizes = {name: Game.named(name).n_states for name in Game.names(stochastic=True)}
    assert list(sizes.values()) == [14, 3, 8, 2, 37]
    cournot = Game.named("noisy-cournot")
    assert_allclose(evaluate(cournot, *[np.eye(15)[2]] * 2).payoffs, 11_250)  # outputs of 75
    assert_allclose(evaluate(cournot, *[np.eye(15)[12]] * 2).payoffs, 10_000)
    assert np.flatnonzero(cournot.transitions[0, 2, 2]).tolist() == [24, 32]
    assert cournot.environment_states[24] == "price 140"
    with pytest.raises(InputError, match="give 6 numbers"):
        Game.named("changing-donation", chances=[1, 0])


@pytest.mark.slow
@pytest.mark.parametrize("discount", [1, 0.99])
def test_a_hundred_thousand_environment_states(rng, discount):
    """One cell leads to every state, which must not widen the others."""
    n = 100_000
    cells = np.append(np.arange(1, 4 * n).repeat(3), np.zeros(n, int))
    after = np.append(rng.integers(n, size=12 * n - 3), np.arange(n))
    transitions = sparse.csr_array((1 / np.bincount(cells)[cells], (cells, after)))
    tracemalloc.start()
    game = Game.stochastic(rng.normal(size=(2, n, 2, 2)), transitions, discount=discount)
    x, y = random_tables(game, rng)
    result = evaluate(game, x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**29
    joint = x[:, :, None] * y[:, None, :]
    p = np.full(n, 1 / n)
    for _ in range(100):
        p = discount * (p[:, None, None] * joint).ravel() @ transitions + (1 - discount) / n
    assert_allclose(result.payoffs, (game.payoffs * joint).sum(axis=(2, 3)) @ p, 0, 1e-11)
