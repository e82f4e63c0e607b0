"""JSON and TOML files of games with environment states, an opening or a horizon."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import stochastic_game
from scipy import sparse

from mmenv import Game, InputError

FISHERY = Path(__file__).parents[2] / "examples/fishery.toml"
TURNS = {
    "actions": [["C", "D"], [1, 2.5, "1/3"]],
    "transitions": [
        ["X moves", ["C", "*"], "Y moves", 1, [-1, 3]],
        ["X moves", ["D", "*"], "Y moves", 1, [0, 0]],
        ["Y moves", ["*", 1], "X moves", 1, [1, 2]],
        ["Y moves", ["*", "2.50"], "X moves", 1, [3, 4]],
        ["Y moves", ["*", "1/3"], "X moves", "1/4", [5, 6]],
        ["Y moves", ["*", "1/3"], "Y moves", "3/4", [5, 6]],
    ],
}


@pytest.fixture
def read(tmp_path):
    def read(document, **options):
        (tmp_path / "game.json").write_text(json.dumps(document))
        return Game.from_file(tmp_path / "game.json", **options)

    return read


def with_entry(i, entry):
    entries = list(TURNS["transitions"])
    entries[i : i + 1] = [entry] if entry else []
    return TURNS | {"transitions": entries}


def test_the_example():
    game = Game.from_file(FISHERY)
    assert (game.memory, game.discount, game.initial.tolist()) == ((0, 0), 0.95, [1, 0])
    stays = [[[1, 0.8], [0.8, 0]], [[0.25, 0], [0, 0]]]
    assert game.transitions.toarray()[:, 0].reshape(2, 2, 2).tolist() == stays
    np.testing.assert_allclose(game.payoffs[0], [[[3, 1.8], [4.8, 4]], [[0, 0], [0.5, 0.5]]])
    assert game.realised_payoffs[1][[1, 1], [0, 1]].tolist() == [5, 4]


def test_dense_arrays_and_entries_give_the_same_game(read, rng):
    options = {
        "name": "game",
        "environment_states": ["3", "calm: sea", "1"],
        "actions": [["a", "b"], ["x", "y", "z"], ["only"]],
        "memory": [1, 0, 2],
        "sees": [[2, 0, 1], [0, 0, 0], [0, 1, 1]],
        "recall": ["all", "all", "others"],
        "initial": "1",
        "opening": True,
        "horizon": 7,
        "discount": 0.5,
    }
    game = stochastic_game(rng, 3, (2, 3, 1), **options)
    arrays = {"transitions": game.transitions.tolist(), "payoffs": game.realised_payoffs.tolist()}
    assert read(options | arrays) == game
    entries = [
        {
            "State": game.environment_states[state],
            "actions": [own[a] for own, a in zip(game.actions, actions, strict=True)],
            "next_state": game.environment_states[after],
            "chance": game.transitions[state, *actions, after],
            "payoffs": game.realised_payoffs[:, state, *actions, after].tolist(),
        }
        for state, *actions, after in rng.permutation(np.argwhere(game.transitions))
    ]
    listed = read(options | {"transitions": entries})
    assert listed == game
    assert sparse.issparse(listed.transitions)
    bare = [{key: entry[key] for key in entry if key != "payoffs"} for entry in entries]
    assert read(options | arrays | {"transitions": bare}) == game
    assert read(options | arrays, memory=0, horizon=None) == game.replace(memory=0, horizon=None)


def test_short_entries_with_every_action(read):
    game = read(TURNS | {"sees": [["same", "same"], [1, 0]], "initial": {"Y moves": 1}})
    assert game.environment_states == ("X moves", "Y moves")
    assert game.payoffs[0].tolist() == [[[-1] * 3, [0] * 3], [[1, 3, 5]] * 2]
    assert game.transitions.toarray()[:, 0].tolist() == [0] * 6 + [1, 1, 0.25] * 2
    assert game.realised_payoffs is None
    assert (game.sees.tolist(), game.initial.tolist()) == ([[0, 0], [1, 0]], [0, 1])


def test_states_and_actions_that_count_keep_their_order(read):
    entries = [[e, [a, "*"], 10, 1, [e, a]] for e in (10, 9) for a in (1, 0)]
    game = read({"transitions": [*entries[:3], [9, [0, 5], 10, 1, [9, 0]]], "initial": 9})
    assert game.initial.tolist() == [1, 0]
    assert (game.environment_states, game.actions) == (("9", "10"), (("0", "1"), ("5",)))
    assert game.payoffs[..., 0].tolist() == [[[9, 9], [10, 10]], [[0, 1], [0, 1]]]


def test_a_repeated_game_has_its_memory_opening_and_horizon(read):
    game = read({"U": [[1, 0]], "memory": [2, "1"], "opening": "Yes", "horizon": "20"})
    assert (game.memory, game.opening, game.horizon) == ((2, 1), True, 20)


def test_a_long_list_stays_sparse(read):
    n = 20_000
    entries = [[e, ["*", "*"], (e + 1) % n, 1, [e, "-0.123456789012345678"]] for e in range(n)]
    game = read({"actions": ["C", "D"], "transitions": entries})  # over a table's 1 MiB
    assert (game.transitions.nnz, game.next_state(n - 1, 0, 1)) == (4 * n, 0)


@pytest.mark.filterwarnings("error")
def test_entries_for_one_next_state_are_added(read):
    """A corner of FrozenLake, where two of three slips end at a wall."""
    slips = [["corner", ["left", "*"], after, "1/3", [0, 0]] for after in ("corner", "goal") * 2]
    slips[1][-1] = [1, -1]
    rest = [["goal", ["*", "wait"], "goal", chance, [0, 0]] for chance in (0.9, 0.1, 0)]
    game = read({"transitions": slips[:3] + rest})
    np.testing.assert_allclose(game.transitions.toarray(), [[2 / 3, 1 / 3], [0, 1]])
    assert game.realised_payoffs[0].toarray().tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize("states", [["only"], ["here", "there"]])
def test_a_lottery_pays_its_mean_and_says_so(read, states):
    lottery = [(0, [99, 99]), (0.75, [0, 4]), (0.25, [8, 0])]
    entries = [[e, ["bet", "wait"], states[0], *ticket] for ticket in lottery for e in states]
    with pytest.warns(UserWarning, match="game.json: entries 1 and .* pays the mean"):
        game = read({"transitions": entries})
    assert game.payoffs.reshape(2, -1).T.tolist() == [[2, 3]] * len(states)


def test_sparse_payoffs_that_scipy_would_add_give_a_warning():
    places = [0, 0, 1], [1, 1, 1]
    transitions = sparse.coo_array(([0.5, 0.5, 1], places), (2, 2))
    paid = sparse.coo_array(([3, 3, 0], places), (2, 2))
    with pytest.warns(UserWarning, match="one payoff, its expected one"):
        Game.stochastic([paid, paid], transitions, actions=["go"])
    assert paid.data.tolist() == [3, 3, 0]
    once = sparse.coo_array(([3, 0, 0], places), (2, 2))
    with warnings.catch_warnings(action="error"):
        game = Game.stochastic([once, once], transitions, actions=["go"])
    assert game.payoffs[0].ravel().tolist() == [3, 0]


DENSE = {"transitions": np.full((2, 1, 1, 2), 0.5).tolist(), "payoffs": [[[[1]], [[2]]]] * 2}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (with_entry(1, None), r"no entry for the state 'X moves' with the actions \(D, 1\)"),
        (with_entry(5, None), r"'Y moves'.*\('C', '1/3'\) sum to 0.25"),
        (with_entry(1, ["X moves", ["*", 1], "Y moves", 1, [0, 0]]), "1 and 2 .* sum to 2; make"),
        (with_entry(1, ["X moves", ["D", "*"], "Y mvoes", 1, [0, 0]]), "entry 2.*mean 'Y moves'"),
        (with_entry(2, ["Y moves", ["*", 0], "X moves", 1, [0, 0]]), "action in entry 3 .* is 0"),
        (with_entry(1, ["X moves", ["D", "*"], "Y moves", 50, [0, 0]]), "probability in entry 2"),
        (with_entry(1, ["X moves", ["D", "*"], "Y moves", 1, [0]]), "entry 2 .* each of 2 players"),
        (with_entry(1, ["X moves", ["D", "*"], "Y moves"]), "entry 2 .* has no payoffs"),
        (with_entry(1, ["X moves", "D", "*", "Y moves"]), "entry 2 .* has the actions 'D'"),
        (with_entry(1, {"state": "X moves", "actions": ["D", "*"]}), "entry 2 .* has no next"),
        (
            with_entry(1, ["X moves", ["D", "*"], {"Y moves": 1}]),
            "entry 2 .* an entry for each state",
        ),
        (with_entry(1, {"stat": 1}), "in entry 2 .* did you mean 'state'"),
        (TURNS | {"payoffs": DENSE["payoffs"]}, "payoffs twice"),
        (TURNS | {"U": [[1]]}, "transitions, and U or V"),
        (TURNS | {"sees": [[0, 1], [0]]}, r"sees\[1\] is \[0\]"),
        (TURNS | {"sees": [[0, 1], [0, 0.5]]}, r"sees\[1\]\[1\] is 0.5"),
        (TURNS | {"initial": {"Z moves": 1}}, "a key of initial is 'Z moves'"),
        (TURNS | {"initial": "X MOVES"}, "initial is 'X MOVES'; did you mean 'X moves'"),
        (TURNS | {"opening": "maybe"}, "opening is 'maybe'"),
        (TURNS | {"horizon": 0}, "horizon is 0"),
        (DENSE | {"transitions": [[[[1, 0]]], [[[1]]]]}, r"transitions\[1\]\[0\]\[0\] is \[1\]"),
        (DENSE | {"transitions": [[1, 0], [0, 1]]}, r"transitions has shape \(2, 2\)"),
        (
            DENSE | {"payoffs": [[[1]], [[2]]]},
            r"payoffs has shape \(2, 1, 1\); give \(2, 2, 1, 1\)",
        ),
        (DENSE | {"environment_states": ["a", "b", "c"]}, "has 3 names"),
        (DENSE | {"environment_states": ["a", "a"]}, "has 'a' twice"),
        ({"transitions": DENSE["transitions"]}, "no payoffs"),
        ({"U": [[1]], "sees": [[0], [0]]}, "there is sees, but no transitions"),
    ],
)
def test_an_error_names_the_place(read, document, message):
    with pytest.raises(InputError, match=f"game.json: .*{message}"):
        read(document)


@pytest.mark.parametrize("sees", [[0, 0], ["a", "a"], [[0, 0], [0, 0]]])
def test_one_list_of_labels_serves_all_players(read, sees):
    assert read(DENSE | {"sees": sees}).n_rows == (1, 1)
