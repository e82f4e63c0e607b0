"""Programs written for a release keep working, and their seeds keep their results."""

import json
import pickle

import numpy as np
import pytest
import released
from helpers import DATA, needs_torch

import mmenv
from mmenv.agents import Fixed
from mmenv.experiments import play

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
