"""The exact round robin of fixed strategies."""

import json

import numpy as np
import pandas
import pytest
from helpers import mmenv_command
from written_automata import GRUDGER_TOML, grudger, pool

from mmenv import Game, InputError
from mmenv.agents import Always, FromAxelrod, Mixture, TitForTat
from mmenv.experiments import compare, tournament

GAME = Game.named("prisoners-dilemma", horizon=10, opening=True)


def test_the_ranking_by_hand():
    entrants = ["always-cooperate", "mean=always-defect", grudger(), TitForTat()]
    result = tournament(GAME, entrants)
    assert result.payoffs.loc["mean"].tolist() == pytest.approx([5, 1, 1.4, 1.4])
    ranking = result.ranking()
    assert list(ranking.index) == ["mean", "Automaton(grudger)", "TitForTat()", "always-cooperate"]
    assert ranking["rank"].tolist() == [1, 2, 2, 4]
    assert ranking.payoff.tolist() == pytest.approx([2.6, 2.3, 2.3, 2])
    with_itself = tournament(GAME, entrants, self_play=True).ranking().payoff
    assert with_itself.tolist() == pytest.approx([2.475, 2.475, 2.25, 2.2])
    assert str(result).splitlines()[2].split() == ["1", "mean", "2.6"]


def test_payoffs_that_are_zero_but_for_rounding_share_a_rank():
    game = Game.named("rock-paper-scissors", errors=0.1, discount=0.9)
    rows = np.random.default_rng(0).dirichlet([1, 1, 1], 4)
    turning = [Mixture([np.roll(row, turn) for turn in range(3)]) for row in rows]
    assert tournament(game, turning).ranking()["rank"].tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("players", [2, 3])
def test_unequal_seats_count_as_in_compare(players):
    rng = np.random.default_rng(0)
    payoffs = rng.normal(size=(players, *[2] * players))
    game = Game.from_payoffs(payoffs, actions="CD", errors=0.1, discount=0.8)
    entrants = {"copy": TitForTat(), "kind": Always(0), "random": "random"}
    entrants |= {"pool": pool()} if players == 2 else {"pool": "mixture([grim, 'always-defect'])"}
    expected = compare(game, entrants, 1, 1, workers=1).cross_play()
    found = tournament(game, entrants).payoffs
    assert found.to_numpy() == pytest.approx(expected.loc[found.index, found.columns].to_numpy())


def test_the_ranking_is_axelrods():
    axelrod = pytest.importorskip("axelrod")
    names = ["Grudger", "TitForTat", "Prober", "EvolvedFSM16", "Winner21", "CyclerCCD", "Defector"]
    players = [getattr(axelrod, name)() for name in names]
    theirs = axelrod.Tournament(players, turns=10, repetitions=1).play(progress_bar=False)
    ours = tournament(GAME, {name: f"axelrod({name})" for name in names}).ranking().payoff
    assert ours[names].tolist() == pytest.approx(np.ravel(theirs.normalised_scores))
    with pytest.warns(UserWarning, match="not with its own first move"):
        tournament(GAME.replace(opening=False), list(map(FromAxelrod, names)))


@pytest.mark.parametrize(
    ("entrants", "message"),
    [(["grim"], "no opponent"), ("grim", "give a list"), (["grim", "q-learning"], "learns")],
)
def test_mistakes(entrants, message):
    with pytest.raises(InputError, match=message):
        tournament(GAME, entrants)


def test_saved_labels_stay_text_and_nothing_is_overwritten(tmp_path):
    result = tournament(GAME, {"=1+1": grudger(), "$\\bad$": "always-defect"})
    result.save(tmp_path)
    table = pandas.read_csv(tmp_path / "payoffs.csv", index_col=0)
    assert list(table.index) == list(table.columns) == ["'=1+1", "$\\bad$"]
    assert table.to_numpy() == pytest.approx(result.payoffs.to_numpy())
    with pytest.raises(FileExistsError):
        result.save(tmp_path)


def test_the_command(tmp_path):
    (tmp_path / "g.toml").write_text(GRUDGER_TOML)
    entrants = "mine=g.toml", "always-defect", "tit-for-tat"
    done = mmenv_command("tournament", *entrants, "--horizon", 10, "--json", cwd=tmp_path)
    document = json.loads(done.stdout)
    assert document["ranking"][0] == {"rank": 1, "strategy": "mine", "payoff": pytest.approx(1.95)}
    assert document["payoffs"]["always-defect"]["tit-for-tat"] == pytest.approx(1.4)
    assert (tmp_path / document["folder"] / "tournament.png").exists()
