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
from mmenv.experiments._comparisons.comparison_tables import ComparisonTables


class Drawn(Agent):
    """Plays a random fixed strategy. Agents with another `salt` differ in nothing but luck."""

    def __init__(self, salt):
        super().__init__()
        self.salt = salt

    def setup(self):
        self.strategy = np.random.default_rng([self.salt, self.seed, self.seat]).random(4)


class Tossed(Drawn):
    """Ends up cooperating or defecting, nearly so with a `jitter`, by a toss for each seed."""

    def __init__(self, salt, jitter=0.0, by_seat=False):
        super().__init__(salt)
        self.jitter = jitter
        self.by_seat = by_seat

    def setup(self):
        rng = np.random.default_rng([self.salt, self.seed, self.seat * self.by_seat])
        self.strategy = abs(rng.integers(2) - self.jitter * rng.random())


def false_findings(dataset, n_seeds):
    """How many round robins of `n_seeds` the `dataset` makes, and how many report a difference."""
    n = dataset.sizes["seed"] // n_seeds
    pieces = (dataset.isel(seed=slice(n_seeds * i, n_seeds * (i + 1))) for i in range(n))
    return sum((Comparison(piece).differences().p < 0.05).any() for piece in pieces), n


def by_seed(result, measure="payoff"):
    rows = result.tidy()
    rows = rows[rows.step >= 0.8 * rows.step.max()]
    return rows.pivot_table(measure, "seed", "agent")


@pytest.mark.slow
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
    dataset = compare(dilemma, [Drawn(salt) for salt in range(3)], 1, 2500, workers=1).dataset
    assert stats.binomtest(*false_findings(dataset, 5), 0.05).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("n_agents", [2, 4])
@pytest.mark.parametrize("kind", [{}, {"jitter": 0.01}, {"jitter": 0.01, "by_seat": True}], ids=str)
def test_agents_with_two_outcomes_are_told_apart_no_more_often(dilemma, kind, n_agents):
    agents = [Tossed(salt, **kind) for salt in range(n_agents)]
    dataset = compare(dilemma, agents, 1, 400, workers=1).dataset
    for n_seeds in range(2, 6):
        test = stats.binomtest(*false_findings(dataset, n_seeds), 0.05, alternative="greater")
        assert test.pvalue > 0.01, n_seeds


class Lucky(Agent):
    """For all that a comparison knows, it ends up with its `strategy` by luck."""


@pytest.mark.parametrize("n_seeds", [2, 5, 6])
def test_learners_whose_seeds_agree_get_the_sign_test_and_no_interval(dilemma, n_seeds):
    result = compare(dilemma, {"C": Lucky(1.0), "D": Lucky(0.0)}, 1, n_seeds)
    row = result.differences().iloc[0]
    assert (row.difference, row.p) == (1.5, stats.binomtest(n_seeds, n_seeds).pvalue)
    assert np.isnan([row.low, row.high, *result.summary().payoff_ci]).all()
    assert "±" not in str(result)
    assert ("It takes at least 3 seeds" in str(result)) == (n_seeds == 2)


def test_a_fixed_strategys_best_reply_is_certain_among_learners(dilemma):
    summary = compare(dilemma, {"C": Lucky(1.0), "D": "always-defect"}, 1, 3).summary()
    assert summary.best_reply_ci.fillna(-1).to_dict() == {"D": 0, "C": -1}


@pytest.mark.parametrize(
    ("penalty", "offset", "unit"), [(-1e13, 0, 1), (0, 1e13, 1), (-1, 0, 1e-13)]
)
def test_payoffs_that_nobody_earns_erase_no_difference(penalty, offset, unit):
    U = unit * np.array([[3, 0, 0], [5, 1, 0], [0, 0, 0]], float) + offset
    U[2] += penalty
    result = compare(Game(U, U.T), {"C": Fixed([1, 0, 0]), "D": Fixed([0, 1, 0])}, 1, 2)
    for measure in "payoff", "regret":
        row = result.differences(measure).iloc[0]
        assert (abs(row.difference) / unit, row.p) == (pytest.approx(1.5), 0)
    printed = [float(line.split()[3]) for line in str(result).splitlines()[2:4]]
    assert (np.array(printed) - offset) / unit == pytest.approx([3, 1.5])


def test_the_verdict_can_be_printed_into_a_file_on_windows(dilemma):
    printed = str(compare(dilemma, ["always-cooperate", "always-defect"], 1, 2))
    assert "Holm" in printed.encode("cp1252").decode("cp1252")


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


@pytest.mark.parametrize(
    ("agents", "verdict"),
    [
        ({"kind": "always-cooperate"}, "kind earns 3.000 ± 0.000 a round."),
        (
            {"kind": "always-cooperate", "mean": "always-defect"},
            "mean earns the most, 3.000 ± 0.000 a round, and its lead over every other agent is "
            "significant.",
        ),
        (
            {"kind": "always-cooperate", "mean": "always-defect", "alike": "fixed(0)"},
            "alike earns the most, 2.333 ± 0.000 a round, but its lead over mean is not "
            "significant.",
        ),
    ],
)
def test_the_verdict_names_the_winner_and_those_that_it_has_not_beaten(dilemma, agents, verdict):
    assert ComparisonTables(compare(dilemma, agents, 10, 2, workers=1).dataset).verdict() == verdict
