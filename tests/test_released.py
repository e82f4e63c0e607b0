"""Programs written for a release keep working, and their seeds keep their results."""

import json
import lzma
import pickle

import numpy as np
import pytest
import released
from helpers import DATA, needs_torch

import mmenv
from mmenv.agents import Fixed
from mmenv.experiments import play
from mmenv.experiments._specs import agent_from

RELEASES = {path.stem: json.loads(path.read_text()) for path in DATA.glob("released-*.json")}
# These defaults became None, of which they were one case: "as the model was trained", and "the
# game's own memory".
WIDENED = {
    "mmenv.sb3.strategy_table": {"observation", "own_first"},
    "mmenv.sb3.RevealStrategy": {"observation", "own_first"},
    "mmenv.Game.named": {"memory"},
    "mmenv.Game.from_file": {"memory"},
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def accepts(now, then):
    """Whether every call that suited the parameters `then` means the same to those of `now`."""
    found = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}

    def kept(place, name, kind, default):
        if kind.startswith("VAR_"):
            return kind in [kind for _, kind, _ in now]
        if name not in found or default not in ("required", found[name][2]):
            return False
        return kind not in POSITIONAL or found[name][:2] == (place, kind)

    if not all(kept(place, *parameter) for place, parameter in enumerate(then)):
        return False
    added = [p for p in now if p[0] not in [name for name, _, _ in then]]
    return all(default != "required" or kind.startswith("VAR_") for _, kind, default in added)


@pytest.mark.parametrize(
    ("now", "compatible"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, True),
        (lambda a=0, b=1, d=3: 0, True),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=2, *, d=3: 0, False),
        (lambda a, *, b=1, d=3: 0, False),
        (lambda a, b=1, *, d=3, e: 0, False),
        (lambda a, b=1: 0, False),
    ],
)
def test_the_check_tells_additions_from_breaks(now, compatible):
    then = released.parameters(lambda a, b=1, *, d=3: 0)
    assert accepts(released.parameters(now), then) == compatible


@pytest.mark.parametrize("release", RELEASES)
@needs_torch
def test_names_and_arguments(release):
    now, then = released.names(), RELEASES[release]["names"]
    assert [name for name in then if name not in now] == []
    for parameter in (p for name in WIDENED for p in then[name] if p[0] in WIDENED[name]):
        parameter[2] = "None"
    # Its first argument is now given by place or as `name`, which `model/test_game.py` tries.
    then["mmenv.Game.named"][0] = ["game", "POSITIONAL_ONLY", "required"]
    assert [name for name in then if then[name] and not accepts(now[name], then[name])] == []


@pytest.mark.parametrize("release", RELEASES)
def test_flags(release):
    now, then = released.flags(), RELEASES[release]["flags"]
    assert {flag: now.get(flag) for flag in then} == then


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in RELEASES[release]["runs"]],
)
def test_seeded_runs(release, name):
    np.testing.assert_allclose(
        released.result(name), RELEASES[release]["runs"][name], atol=1e-9, rtol=0
    )


def test_pickles_of_the_first_release_load():
    game, run, evaluation, logits, agent = pickle.loads((DATA / "pickles-ab4cc79.pkl").read_bytes())
    assert game == run.game == mmenv.Game.named("prisoners-dilemma")
    again = play(game, agent, Fixed(logits), 10, seed=0, samples=2)
    np.testing.assert_allclose(again.x, run.x, rtol=1e-12)
    assert evaluation.payoffs == pytest.approx([2.25, 2.25])


PICKLED = pickle.loads(lzma.decompress((DATA / "agents-77be85c.pkl.xz").read_bytes()))


def learn_on(agent):
    for _ in range(10):
        agent.watch([0.9, 0.1, 0.8, 0.2])
        agent.learn(0, 1, 5.0, 2, {"state": 2, "action": 1, "opponent_action": 0})
    return agent.strategy


@pytest.mark.parametrize("name", PICKLED)
def test_agents_that_the_last_release_pickled_load_from_their_new_homes(name, dilemma):
    content, strategy, later = PICKLED[name]
    agent = pickle.loads(content)
    np.testing.assert_allclose(agent.strategy, strategy, rtol=1e-6)
    if b"mmenv._solvers.chain" in content:
        with pytest.raises(mmenv.InputError, match=r"start a new agent from agent\.strategy"):
            learn_on(agent)
        np.testing.assert_allclose(agent.strategy, strategy, rtol=1e-6)
    else:
        np.testing.assert_allclose(learn_on(agent), later, rtol=1e-6)
    assert play(dilemma, agent, Fixed(0.5), 5, seed=0, compiled=False).t[-1] > 0


def test_a_function_is_found_by_its_former_module_and_a_made_up_module_is_not():
    assert pickle.loads(b"cmmenv._solvers.evaluation\nevaluate\n.") is mmenv.evaluate
    assert pickle.loads(b"cmmenv._model.transitions\nRepeatedTransitions\n.").history_only
    with pytest.raises(ModuleNotFoundError):
        pickle.loads(b"cmmenv._solvers.evaluating\nevaluate\n.")


@pytest.mark.parametrize("name", ["lola", "mmga", "mmrd", "anchored-mmga", "omwu", "q-learning"])
def test_a_learner_that_is_pickled_in_a_match_goes_on_as_it_would(name, dilemma):
    agent = agent_from(name)
    play(dilemma, agent, Fixed([0.9, 0.1, 0.8, 0.2]), 20, seed=0, compiled=False)
    copy = pickle.loads(pickle.dumps(agent))
    np.testing.assert_array_equal(learn_on(copy), learn_on(agent))
