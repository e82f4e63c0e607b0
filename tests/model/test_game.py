import copy
import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
from helpers import needs_torch
from hypothesis import example, given
from hypothesis import strategies as st

import mmenv
from mmenv import Game, InputError, Logits, evaluate
from mmenv.experiments import sweep


@pytest.mark.parametrize("memory", [0, 1, 2, (2, 0), (1, 2)])
def test_next_state_and_labels_follow_explicit_histories(lopsided, memory):
    game = lopsided.replace(memory=memory)
    for state, _, _, a, b, after in oracles.transitions(game):
        assert game.next_state(state, a, b) == after
        assert game.history(after) == [(a, b), *game.history(state)][: max(game.memory)]
    labels = game.state_labels()
    assert labels == [game.state_label(s) for s in range(game.n_states)]
    assert [game.state_index(label) for label in labels] == list(range(game.n_states))


def test_labels_of_names_with_spaces_read_back():
    game = Game([[1, 0], [0, 1]], memory=2, actions=["go", "go on"])
    assert game.state_label(6) == "go/go on go on/go"
    assert [game.state_index(label) for label in game.state_labels()] == list(range(16))


@pytest.mark.parametrize("name", Game.names())
def test_named_games_are_zero_sum_or_fair(name):
    game = Game.named(name)
    mirror = game.U[::-1, ::-1] if name == "battle-of-the-sexes" else game.U.T
    assert np.array_equal(game.V, -game.U if game.zero_sum else mirror)


def test_names_are_forgiving():
    assert Game.named("Prisoner's Dilemma") == Game.named("prisoners_dilemma")


@pytest.mark.parametrize("key", Game.names() + Game.names(stochastic=True))
def test_a_named_game_takes_what_replace_does(key):
    game = Game.named(key)
    assert Game.named(name=key) == game
    assert Game.named(name=key.upper(), memory=0) == Game.named(key, 0)
    changes = {"name": "chicken"}
    if n := len(game.environment_states):
        changes |= {"sees": [None, [0] * n], "environment_states": range(n)}
    changed = Game.named(key, **changes)
    assert (changed, changed.market) == (game.replace(**changes), game.market)
    assert changed.name == "chicken"


def test_other_ways_to_a_named_game_take_them_too(cli, tmp_path):
    assert Game.pricing(prices=2, name="shops").name == "shops"
    assert "match" in cli("show big-match(name=match,sees=[0,0,0])")
    spec = {"games": ["changing-donation", "donation"], "agents": "random", "steps": 1, "seeds": 1}
    spec |= {"measures": "regret", "game_arguments": {"sees": [[0, 1], [0, 0]]}}
    bounded = sweep(spec, tmp_path, workers=1).regret_is_upper_bound.all("player").squeeze()
    assert bounded.values.tolist() == [[False, True], [False, False]]
    with pytest.raises(InputError, match="sees is for games with environment states"):
        Game.named("chicken", sees=[0])


def test_a_game_cannot_change():
    U = np.eye(2)
    game = Game(U, initial=[0.5, 0.5, 0, 0])
    U[0, 0] = 9
    for same in (game, copy.deepcopy(game), pickle.loads(pickle.dumps(game))):
        assert game.replace(initial=0) != same == game != game.replace(initial=None)
        assert same.U[0, 0] == 1
        with pytest.raises(AttributeError, match="replace"):
            same.n_states = 100
        with pytest.raises(ValueError, match="WRITEABLE"):
            same.U.flags.writeable = True


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"U": [[1, 2], [3]]}, "U is ragged"),
        ({"U": [[1, np.nan]]}, r"U\[0, 1\] is nan"),
        ({"U": [["1", "2"]]}, "real numbers"),
        ({"U": [[1j]]}, "real numbers"),
        ({"U": [1, 2]}, r"U has shape \(2,\)"),
        ({"U": [[]]}, "U has shape"),
        ({"V": [[1, 2], [3, -np.inf]]}, r"V\[1, 1\] is -inf"),
        ({"V": [[1, 2]]}, "same shape"),
        ({"memory": -1}, "memory is -1"),
        ({"memory": 1.5}, "memory is 1.5"),
        ({"memory": (1, 2, 3)}, "pair"),
        ({"memory": 32}, "at most 31"),
        ({"memory": 10**12}, "64-bit"),
        ({"actions": ["a", "a"]}, "different names"),
        ({"initial": 4}, "from 0 to 3"),
        ({"initial": "nonsense"}, "label such as"),
        ({"initial": [0.5] * 4}, "sums to 2"),
        ({"errors": 0.7}, "errors is 0.7"),
        ({"discount": 0}, "discount is 0"),
    ],
)
def test_bad_games(arguments, message):
    with pytest.raises(InputError, match=message):
        Game(**{"U": np.eye(2), **arguments})


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'stag-hunt'"):
        Game.named("stag-hnut")


@pytest.mark.parametrize(
    "x", [0.7, [0.7, 0.3], [[0.7, 0.3]], [0.7] * 4, mmenv.Logits(np.log([7, 3]))], ids=str
)
def test_forms_of_a_strategy_agree(pennies, x):
    expected = mmenv.markov_matrix(pennies, [[0.7, 0.3]] * 4, 0.2)
    np.testing.assert_allclose(mmenv.markov_matrix(pennies, x, 0.2), expected, atol=1e-15)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([0.5, 0.6], "y.*sums to 1.1"),
        ([[0.5, 0.5]] * 3, r"y has shape \(3, 2\); give a table of shape \(4, 2\)"),
        ([1.5, -0.5], "-0.5; give probabilities"),
        ([0.5, 0.5, np.nan, 0.5], r"y\[2\] is nan"),
        ([np.inf, 0], "sums to inf"),
        (None, "y is None"),
        (mmenv.Logits([-np.inf, -np.inf]), "possible action"),
        (mmenv.Logits([0, np.nan]), "nan"),
    ],
)
def test_bad_strategies(pennies, y, message):
    with pytest.raises(InputError, match=message):
        mmenv.evaluate(pennies, 0.5, y)


@pytest.mark.parametrize(
    "actions",
    [np.arange(2), [1.5, 1.75], range(3, 5), pd.Index(["x", "y"]), {"p": 0, "q": 1}.keys()],
)
def test_any_sequence_of_names(actions):
    names = tuple(map(str, actions))
    assert Game(np.eye(2), actions=actions).actions == (names, names)
    assert Game(np.eye(2), actions=(iter(actions), "LR")).actions == (names, ("L", "R"))


def test_one_players_names_may_be_letters_and_anothers_a_list():
    game = Game(np.eye(2), actions=["HT", ["Wait", "Dare"]])
    assert game.actions == (("H", "T"), ("Wait", "Dare"))


def test_dataframes_keep_their_labels():
    U = pd.DataFrame([[3, 0], [5, 1]], ["C", "D"], [1.5, 2.5])
    game = Game(U, (10 * U).iloc[::-1, ::-1])
    assert (game.actions, game.V.tolist()) == ((("C", "D"), ("1.5", "2.5")), [[30, 0], [50, 10]])
    assert Game(pd.DataFrame(np.eye(2))) == Game(np.eye(2))
    with pytest.warns(UserWarning, match="matched by position"):
        assert Game(U, U.T).V.tolist() == [[3, 5], [0, 1]]


@given(
    st.lists(
        st.lists(st.text('a/ "', max_size=3), min_size=2, max_size=3, unique=True),
        min_size=2,
        max_size=2,
    )
)
@example([["a/b", "a"], ["c", "b/c"]])
@example([["x d", "d"], ["c", "c x"]])
def test_each_state_has_a_label_of_its_own(names):
    for memory in (1, 2):
        game = Game(np.zeros(tuple(map(len, names))), memory=memory, actions=names)
        assert list(map(game.state_index, game.state_labels())) == list(range(game.n_states))


@needs_torch
def test_tensors_that_require_a_gradient(dilemma):
    import torch

    table = torch.zeros(4, 2, requires_grad=True).softmax(1)
    for strategy in (table, table.bfloat16(), list(table), table[0, 0], Logits(table)):
        assert evaluate(dilemma, strategy, 1).payoffs.tolist() == [4, 1.5]
    assert Game(table).U.tolist() == [[0.5, 0.5]] * 4


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_tuple_for_each_outcome_is_not_taken_in_silence(dilemma):
    by_outcome = [[(3, 3), (0, 5)], [(5, 0), (1, 1)]]
    with pytest.warns(UserWarning, match=r"np.moveaxis\(payoffs, -1, 0\)"):
        Game.from_payoffs(by_outcome)
    assert np.array_equal(
        Game.from_payoffs(np.moveaxis(by_outcome, -1, 0)).payoffs, dilemma.payoffs
    )
    assert Game.from_payoffs((dilemma.U.tolist(), dilemma.V)).n_players == 2
    for make in (Game, Game.from_payoffs):
        with pytest.raises(InputError, match="moveaxis"):
            make([*by_outcome, [(0, 0), (2, 2)]])
