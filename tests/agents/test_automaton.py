"""The ways to write an automaton or a mixture, and what is said of mistakes."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from written_automata import GRUDGER_NODES, GRUDGER_TOML, grudger, moody, pool

import mmenv
from mmenv import Game, InputError, analysis, dynamics, evaluate
from mmenv.agents import MMGA, Always, Automaton, Fixed, Mixture, QLearning, TitForTat
from mmenv.experiments import play

POLICY = [[1, 0], [0, 1]]
MOVES = [[[0, 1], [0, 1]], [[1, 1], [1, 1]]]


def assert_is_grudger(automaton):
    assert automaton.policy.tolist() == POLICY
    assert automaton.transitions.tolist() == MOVES
    assert automaton.start.tolist() == [1, 0]


def test_named_nodes_give_the_arrays():
    assert_is_grudger(grudger())
    assert_is_grudger(pickle.loads(pickle.dumps(grudger())))
    assert grudger().nodes == ("trusting", "angry")
    assert moody().transitions[0].tolist() == [[[1, 0], [0.3, 0.7]], [[1, 0], [1, 0]]]


def test_probabilities_may_be_fractions():
    automaton = Automaton([[Fraction(1, 4), Fraction(3, 4)]], np.full((1, 2, 2, 1), Fraction(1)))
    assert automaton.policy.tolist() == [[0.25, 0.75]]
    assert automaton.transitions.shape == (1, 2, 2, 1)


def test_a_subclass_of_fixed_may_keep_a_node_of_its_own(dilemma):
    class Counting(Fixed):
        def setup(self):
            self.node = 7

    play(dilemma, agent := Counting(1), Always(), 1)
    assert agent.node == 7


def test_the_most_exact_case_counts():
    cases = {"else": "a", "rock": "b", "paper/rock": "c", ("rock", "scissors"): "c"}
    nodes = {name: {"play": "rock", "next": cases} for name in "abc"}
    automaton = Automaton.from_nodes(nodes, actions=["rock", "paper", "scissors"])
    assert automaton.transitions[0].tolist() == [[1, 0, 2], [2, 0, 0], [1, 0, 0]]


def test_a_function_is_explored():
    assert_is_grudger(
        Automaton.from_function(lambda q, a: q or a[1], lambda q: q, 0, actions=range(2))
    )
    fading = Automaton.from_function(
        lambda node, actions: {(min(node[0] + 1, 2),): 0.5, (0,): 0.5}, lambda node: "D", (0,)
    )
    assert fading.nodes == ("(0,)", "(1,)", "(2,)")
    assert fading.transitions[1, 0, 0].tolist() == [0.5, 0, 0.5]


def test_a_function_stops_at_its_limit():
    assert (
        len(Automaton.from_function(lambda n, _: (n + 1) % 50, lambda n: 0, 0, limit=50).nodes)
        == 50
    )
    with pytest.raises(InputError, match=r"node 49 after .*\('C', 'C'\).* limit of 50 nodes"):
        Automaton.from_function(lambda n, _: n + 1, lambda n: "C", 0, limit=50)
    with pytest.raises(InputError, match=r"node 0 after the actions \('C', 'C'\) is None"):
        Automaton.from_function(lambda n, a: 1 if a[1] == "D" else None, lambda n: "C", 0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", GRUDGER_TOML),
        ("a.JSON", json.dumps({"Nodes": GRUDGER_NODES, "start": "trusting"})),
    ],
)
def test_files(tmp_path, name, text, encoding):
    (path := tmp_path / name).write_text(text, encoding, newline="\r\n")
    assert_is_grudger(automaton := Automaton.from_file(path))
    assert repr(automaton) == "Automaton(a)"


def test_json_must_name_its_start(tmp_path):
    (path := tmp_path / "a.json").write_text(json.dumps({"nodes": GRUDGER_NODES}, sort_keys=True))
    with pytest.raises(InputError, match="there is no start"):
        Automaton.from_file(path)


def test_a_file_may_have_fractions_and_more_players(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        'actions = [["C", "D"], ["C", "D"], ["C", "D"]]\nstart = 2\n'
        "[nodes.1]\nplay = {C = 1/3, D = 2/3}\nnext = 1\n"
        "[nodes.2]\nplay = 'C'\nnext = {CD = 1, else = 2}\n"
    )
    automaton = Automaton.from_file(path)
    assert automaton.policy[0] == pytest.approx([1 / 3, 2 / 3])
    assert automaton.start.tolist() == [0, 1]
    assert automaton.transitions[1, 0].tolist() == [[1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (', D = "angry"', "", r"node 'trusting' after the actions \('C', 'D'\) is missing"),
        ('D = "angry"', 'D = "angy"', r"node 'trusting' after .*'D'\) is 'angy'; did you mean"),
        ('D = "angry"', 'X = "angry"', "in node 'trusting', a case of next is 'X'"),
        ('play = "D"', 'play = "E"', "action in node 'angry' is 'E'"),
        ('play = "D"', "play = {D = 0.5}", "policy in node 'angry' sum to 0.5"),
        ('play = "D"', 'play = ["D"]', r"action in node 'angry' is \['D'\]"),
        ('play = "D"', "", "in node 'angry', .* both play and next"),
        ('play = "D"', 'plays = "D"', "in node 'angry', a key is 'plays'"),
        ('D = "angry"', "D = {angry = 2}", "probability of 'angry' for the move from node"),
        ("# It", 'start = "calm"\n# It', "start is 'calm'"),
        ("# It", "actions = 2\n# It", "actions is 2"),
        ("[nodes.angry]", "[nodes.trusting]", "not valid TOML"),
    ],
)
def test_mistakes_in_a_file_name_their_place(tmp_path, old, new, message):
    (path := tmp_path / "a.toml").write_text(GRUDGER_TOML.replace(old, new))
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        Automaton.from_file(path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 0], [0.5, 0.4]], MOVES), "policy in node '1' sum to 0.9"),
        (([[1, 0], [1.5, -0.5]], MOVES), "node '1' gives 1 the probability -0.5"),
        (([[1, 0], [np.nan, 1]], MOVES), "node '1' gives 0 the probability nan"),
        (([1, 0], MOVES), r"policy has shape \(2,\)"),
        ((POLICY, np.add(MOVES, np.eye(2))), r"node '0' after the actions \(1, 1\) is to 2"),
        ((POLICY, np.full((2, 2, 2, 2), 0.4)), r"node '0' after the actions \(0, 0\) sum to 0.8"),
        ((POLICY, MOVES[0]), r"transitions has shape \(2, 2\)"),
        ((POLICY, MOVES, 2), "start is 2"),
        ((POLICY, MOVES, [0.5, 0.6]), "start sum to 1.1"),
    ],
)
def test_mistakes_in_arrays_name_their_place(arguments, message):
    with pytest.raises(InputError, match=message):
        Automaton(*arguments)


def test_a_game_that_does_not_fit_is_refused(dilemma):
    with pytest.raises(InputError, match=r"for 2×2 actions, its own first, and seat 1 .* has 3×3"):
        evaluate(Game.named("rock-paper-scissors"), [1, 0, 0], grudger())
    with pytest.raises(InputError, match="in the game's order"):
        evaluate(dilemma.replace(actions="DC"), grudger(), 1)


def test_the_game_decides_what_zeros_and_ones_mean(dilemma):
    """As probabilities, they always lead to node 1. As nodes, they copy the third player."""
    automaton = Automaton(POLICY, np.broadcast_to([0, 1], (2, 2, 2, 2)))
    assert evaluate(dilemma, automaton, 1).payoffs.tolist() == [5, 0]
    three = Game.from_payoffs(np.indices((2, 2, 2)))  # each is paid its action
    assert evaluate(three, [automaton, 0, 1]).payoffs.tolist() == [0, 1, 0]
    assert evaluate(three, [0, automaton, 1]).payoffs.tolist() == [1, 1, 0]


def test_a_mixture_earns_the_mean_of_its_members(dilemma):
    game = dilemma.replace(errors=0.05, discount=0.9)
    x = [0.9, 0.1, 0.8, 0.3]
    members = [evaluate(game, x, own).payoffs for own in pool().strategies.values()]
    assert evaluate(game, x, pool()).payoffs == pytest.approx(pool().weights @ members)
    nested = Mixture({"pool": pool(), "table": [1, 1, 0, 0]}, {"pool": 3, "table": 1})
    both = [evaluate(game, x, own).payoffs for own in (pool(), TitForTat())]
    assert evaluate(game, x, nested).payoffs == pytest.approx(np.dot([0.75, 0.25], both))


def test_a_mixture_keeps_what_a_learner_had_learned(dilemma):
    play(dilemma, learner := MMGA(), Always("C"), 500, seed=0)
    mixture, expected = Mixture([learner]), evaluate(dilemma, learner, 0.5).payoffs
    play(dilemma, learner, TitForTat(), 5, seed=1)
    assert evaluate(dilemma, mixture, 0.5).payoffs == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "one or more"),
        ((grudger(),), "give a list or a dict"),
        (([0, 1], [1]), "for each of the 2"),
        (([0, 1], [2, -1]), "'strategy 1' the probability -1"),
        (({"a": 0}, {"b": 1}), "a name in weights is 'b'"),
        (([QLearning()],), "learns, and has not played"),
        (({"odd": [1, 0, 0]},), r"the member 'odd' has shape \(3,\)"),
    ],
)
def test_mistakes_in_a_mixture(dilemma, arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(dilemma, Mixture(*arguments), 1)


@pytest.mark.parametrize("make", [grudger, pool])
@pytest.mark.parametrize(
    "call",
    [
        lambda game, own: mmenv.markov_matrix(game, own, 1),
        lambda game, own: mmenv.evaluate_many(game, [own], [1]),
        lambda game, own: analysis.values(game, 1, own),
        lambda game, own: analysis.advantages(game, 1, own),
        lambda game, own: analysis.self_play(game, [own]),
        lambda game, own: dynamics.integrate(game, 0.5, own, 1),
        lambda game, own: play(game, MMGA(own), Always(), 1),
        lambda game, own: (own.reset(game, 0), own.strategy),
    ],
)
def test_what_needs_a_table_says_why(dilemma, call, make):
    with pytest.raises(InputError, match="has a memory of its own, so it has no table"):
        call(dilemma.replace(discount=0.9), make())


def test_the_diagram_names_nodes_actions_and_moves():
    texts = [text.get_text() for text in moody().figure().axes[0].texts]
    assert {"calm", "C 0.9\nD 0.1", "start 0.75", "CD 0.7", "C 0.4", "C 0.6, D"} <= set(texts)
    long = Automaton.from_function(lambda n, _: (n + 1) % 41, lambda n: 0, 0)
    with pytest.raises(InputError, match="up to 40 nodes"):
        long.figure()
