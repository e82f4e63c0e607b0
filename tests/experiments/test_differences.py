"""Whether one agent is better than another."""

import json
from itertools import combinations

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mmenv import Game, InputError
from mmenv._support.statistics import group_letters, holm
from mmenv.agents import MMGA, Agent, Fixed
from mmenv.experiments import Comparison, compare


class Drawn(Agent):
    """Plays a random fixed strategy. Agents with another `salt` differ in nothing but luck."""

    def __init__(self, salt):
        super().__init__()
        self.salt = salt

    def setup(self):
        self.strategy = np.random.default_rng([self.salt, self.seed, self.seat]).random(4)


def by_seed(result, measure="payoff"):
    rows = result.tidy()
    rows = rows[rows.step >= 0.8 * rows.step.max()]
    return rows.pivot_table(measure, "seed", "agent")


@pytest.mark.parametrize("measure", ["payoff", "regret", "exploitability", "best_reply"])
@pytest.mark.parametrize("players", [2, 3])
def test_it_is_scipys_paired_test_with_holms_correction(measure, players):
    game = Game.from_payoffs(np.random.default_rng(0).random((players, *[2] * players)))
    result = compare(game, ["mmga", "mmrd", "q-learning", "random"], 300, 6, samples=11, workers=1)
    means = by_seed(result, measure)
    table = result.differences(measure)
    assert table.columns.tolist() == ["agent", "other", "difference", "low", "high", "p"]
    assert len(table) == 12
    raw = {
        pair: stats.ttest_rel(*means[list(pair)].T.values).pvalue for pair in combinations(means, 2)
    }
    ordered = sorted(raw.values())
    for row in table.itertuples():
        test = stats.ttest_rel(means[row.agent], means[row.other])
        assert row.difference == pytest.approx((means[row.agent] - means[row.other]).mean())
        assert (row.low, row.high) == pytest.approx(tuple(test.confidence_interval()))
        smaller = (p * (6 - k) for k, p in enumerate(ordered) if p <= test.pvalue * (1 + 1e-9))
        assert row.p == pytest.approx(min(max(smaller), 1))


def test_holms_correction_by_hand():
    corrected = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.005, 0.6, 0.7]))
    np.testing.assert_allclose(corrected, [0.12, np.nan, 0.05, 0.12, 0.03, 1, 1])


@pytest.mark.slow
def test_agents_that_do_not_differ_are_told_apart_in_5_percent_of_comparisons(dilemma):
    n = 500
    dataset = compare(dilemma, [Drawn(salt) for salt in range(3)], 1, 5 * n, workers=1).dataset
    pieces = (Comparison(dataset.isel(seed=slice(5 * i, 5 * i + 5))) for i in range(n))
    found = sum((piece.differences().p < 0.05).any() for piece in pieces)
    assert stats.binomtest(found, n, 0.05).pvalue > 0.01


def test_overlapping_intervals_are_no_test(dilemma):
    result = compare(dilemma, {"slow": MMGA(lr=0.001), "quick": MMGA(lr=0.002)}, 50, 8, workers=1)
    summary = result.summary()
    assert abs(summary.payoff.diff().iloc[1]) < summary.payoff_ci.min()
    assert result.differences().p.max() < 0.01


def test_differences_that_do_not_vary():
    game = Game(np.random.default_rng(0).random((2, 2)), memory=2)
    twins = {"one": Fixed(0.3), "other": Fixed(np.nextafter(0.3, 1)), "far": Fixed(0.9)}
    table = compare(game, twins, 1, 3).differences("regret").set_index(["agent", "other"])
    assert table.loc["one", "other"].tolist() == [0, 0, 0, 1]
    assert table.loc["one", "far"].p < 1e-12


def test_one_seed_tests_nothing_and_one_agent_has_no_pairs(dilemma):
    result = compare(dilemma, ["always-cooperate", "always-defect"], 1, 1)
    table = result.differences()
    assert table.difference.tolist() == [1.5, -1.5]
    assert table[["low", "high", "p"]].isna().all(axis=None)
    assert "With one seed" in result._repr_html_()
    assert compare(dilemma, ["grim"], 1, 2).differences().empty
    with pytest.raises(InputError, match="did you mean 'payoff'"):
        result.differences("payoffs")


def test_a_pair_is_compared_on_the_matches_that_both_finished(dilemma):
    dataset = compare(dilemma, {"a": "grim", "b": "grim", "c": "always-defect"}, 1, 3).dataset
    for match in {"agent_x": "a", "agent_y": "c"}, {"agent_x": "c", "agent_y": "a"}:
        dataset.payoff.loc[match] = np.nan
        dataset.stop_reason.loc[match] = "failed"
    with pytest.warns(UserWarning, match="unbalanced"):
        table = Comparison(dataset).differences().set_index(["agent", "other"])
    assert table.loc["a", "b"].tolist() == [0, 0, 0, 1]


@given(st.integers(1, 40), st.floats(0, 1), st.integers(0, 100))
def test_two_share_a_letter_exactly_if_they_are_alike(n, density, seed):
    upper = np.triu(np.random.default_rng(seed).random((n, n)) < density)
    alike = upper | upper.T | np.eye(n, dtype=bool)
    letters = pandas.Series(group_letters(alike)).str.findall(r"[a-z]\d*").map(set)
    assert "a" in letters[0]
    assert [[bool(one & other) for other in letters] for one in letters] == alike.tolist()


def test_the_command_and_the_figure_show_who_cannot_be_told_apart(cli, tmp_path):
    line = "compare one=always-defect two=always-defect always-cooperate --game prisoners-dilemma"
    printed = cli(line + " --steps 5 --seeds 2")
    assert "share a group's letter cannot be told apart" in printed
    rows = {words[0]: words[1] for words in map(str.split, printed.splitlines()) if len(words) > 2}
    assert (rows["one"], rows["two"]) == ("a", "a")
    folder = tmp_path / "results/compare"
    assert pandas.read_csv(folder / "summary.csv").group.tolist() == ["a", "a", "b"]
    loaded = Comparison.load(folder / "comparison.nc")
    assert loaded.groups().to_dict() == {"one": "a", "two": "a", "always-cooperate": "b"}
    in_python = [line.split() for line in str(loaded).splitlines()]
    assert len(in_python) == 6  # the caption, the header, three agents and a note
    assert [line for line in map(str.split, printed.splitlines()) if line in in_python] == in_python
    (side,) = loaded.figure().axes[0].child_axes
    assert [text.get_text() for text in side.get_yticklabels()] == ["2.333  a"] * 2 + ["1.000  b"]
    document = json.JSONDecoder().raw_decode(cli(line + " --steps 5 --seeds 2 --json"))[0]
    assert [row["group"] for row in document["ranking"]] == ["a", "a", "b"]
    assert [row["p"] for row in document["differences"]] == [1, 0, 1, 0, 0, 0]
