"""The shares of candidate strategies, against published values and brute force."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from written_automata import grudger, moody

from mmenv import Game, InputError
from mmenv.agents import Always, Automaton, Mixture, TitForTat, WinStayLoseShift
from mmenv.analysis import strategy_shares
from mmenv.experiments import rollout

GAME = Game.named("prisoners-dilemma")
OPENED = GAME.replace(opening=True, horizon=8, errors=0.1)
PEOPLE = pandas.read_csv(Path(__file__).parents[1] / "data" / "dal_bo_frechette.csv")
TRUSTING = {"play": "C", "next": {"CC": "trusting", "else": "angry"}}
CANDIDATES = {
    "ALLD": Always("D"),
    "ALLC": Always("C"),
    "Grim": Automaton.from_nodes({"trusting": TRUSTING, "angry": {"play": "D", "next": "angry"}}),
    "TFT": TitForTat(),
    "WSLS": WinStayLoseShift(),
    "T2": Automaton.from_nodes(
        {
            "trusting": TRUSTING,
            "angry": {"play": "D", "next": "still angry"},
            "still angry": {"play": "D", "next": "trusting"},
        }
    ),
}
PUBLISHED = {  # the shares, the error rate and the log-likelihood
    "D5R32": [0.9196, 0, 0, 0.0804, 0, 0, 0.0595, -199.145],
    "D5R48": [0.5326, 0.0717, 0, 0.3765, 0.0192, 0, 0.0883, -456.051],
    "D75R40": [0.1092, 0.2965, 0.2670, 0.3273, 0, 0, 0.0913, -310.905],
}


def subjects_of(game, strategy, n, seed=0, seat=0):
    log = rollout(game, [strategy, 0.5][:: 1 - 2 * seat], n, seed).log
    return log[log.subject == "XY"[seat]].assign(subject=lambda own: own.episode)


@pytest.mark.parametrize("treatment", PUBLISHED)
@pytest.mark.parametrize("game", [GAME, OPENED.replace(memory=2)])
def test_the_treatments_of_dal_bo_and_frechette(treatment, game):
    found = strategy_shares(game, PEOPLE[PEOPLE.treatment == treatment], CANDIDATES)
    assert list(found.shares.index) == list(CANDIDATES)
    numbers = [*found.shares, found.error_rate, found.log_likelihood]
    np.testing.assert_allclose(numbers, PUBLISHED[treatment], rtol=0, atol=6e-4)
    np.testing.assert_allclose(found.posteriors.mean(), found.shares, atol=1e-6)
    assert (found.standard_errors.isna() == (found.shares == 0)).all()


def test_the_standard_error_that_stratest_gives():
    found = strategy_shares(GAME, PEOPLE[PEOPLE.treatment == "D5R32"], CANDIDATES)
    assert found.standard_errors["ALLD"] == pytest.approx(0.043, abs=5e-4)


def by_all_paths(automaton, own, others, error_rate):
    """The likelihood of one episode, summed over every sequence of nodes."""
    n_nodes, n = automaton.policy.shape
    paths = np.array(list(product(range(n_nodes), repeat=len(own))))
    errors = np.where(np.eye(n), 1 - error_rate, error_rate / (n - 1))
    moves = automaton.transitions[paths[:, :-1], own[:-1], others[:-1], paths[:, 1:]]
    choices = (automaton.policy @ errors)[paths, own]
    return (automaton.start[paths[:, 0]] * moves.prod(axis=1) * choices.prod(axis=1)).sum()


@pytest.mark.parametrize("seat", [0, 1])
def test_random_automata_against_brute_force(rng, seat):
    game = Game(np.zeros((3, 2) if seat == 0 else (2, 3)), horizon=4, errors=0.1)
    moves = [np.eye(2)[rng.integers(2, size=(2, 3, 2))], rng.dirichlet([1, 1], (2, 3, 2))]
    candidates = {i: Automaton(rng.dirichlet([0.2] * 3, 2), own) for i, own in enumerate(moves)}
    log = subjects_of(game, Mixture(list(candidates.values())), 60, seat=seat)
    actions = (
        log[["action", "other_action"]]
        .map(lambda name: int(name[1]) - 1)
        .to_numpy()
        .reshape(60, 4, 2)
    )

    def loss(numbers):
        each = [
            [by_all_paths(c, *own.T, numbers[1]) for c in candidates.values()] for own in actions
        ]
        return -np.log(np.array(each) @ [numbers[0], 1 - numbers[0]]).sum()

    found = strategy_shares(game, log, candidates, seat=seat)
    best = np.array([found.shares[0], found.error_rate])
    assert found.log_likelihood == pytest.approx(-loss(best), abs=1e-9)
    searched = minimize(loss, [0.5, 0.2], bounds=[(0, 1), (1e-6, 0.6)])
    np.testing.assert_allclose(best, searched.x, atol=1e-4)
    steps = 1e-4 * np.eye(2)
    corners = list(product([1, -1], repeat=2))
    hessian = [
        [sum(i * j * loss(best + i * a + j * b) for i, j in corners) / 4e-8 for a in steps]
        for b in steps
    ]
    errors = [found.standard_errors[0], found.error_rate_standard_error]
    np.testing.assert_allclose(errors, np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_no_search_finds_better_shares_of_many_candidates(seed):
    rng = np.random.default_rng(seed)
    tables = np.array(list(product([0, 1], repeat=5)))[rng.permutation(32)[:12]]
    game = OPENED.replace(horizon=int(rng.integers(5, 300)), errors=rng.uniform(0, 0.3))
    log = subjects_of(game, Mixture(list(tables[:8] * 1.0)), 50, seed)
    own, other = ((log[c] == "D").to_numpy().reshape(50, -1) for c in ("action", "other_action"))
    rows = np.column_stack([np.full(50, 4), (2 * own + other)[:, :-1]])
    wrong = (tables[:, rows] == own).sum(axis=2).T

    def loss(numbers):
        rate = softmax([numbers[0], 0])[0] / 2
        logs = wrong * np.log(rate) + (game.horizon - wrong) * np.log1p(-rate)
        return -logsumexp(logs, axis=1, b=softmax(numbers[1:])).sum()

    found = strategy_shares(game, log, dict(enumerate(tables)))
    assert -1e-5 < found.log_likelihood + minimize(loss, np.zeros(13)).fun < 1e-2


def test_known_shares_are_found():
    candidates = {"grudger": grudger(), "moody": moody(), "generous": [1, 0.4, 1, 0.4, 1]}
    weights = [0.5, 0.3, 0.2]
    log = subjects_of(OPENED, Mixture(candidates, weights), 3000)
    found = strategy_shares(OPENED, log, candidates)
    assert (abs(found.shares - weights) < 3 * found.standard_errors).all()
    assert abs(found.error_rate - 0.1) < 3 * found.error_rate_standard_error < 0.02


def test_play_without_errors_has_an_error_rate_of_zero():
    log = subjects_of(OPENED.replace(errors=0), TitForTat(), 20)
    found = strategy_shares(GAME, log, CANDIDATES)
    assert (found.shares["TFT"], found.error_rate, found.log_likelihood) == (1, 0, 0)


def test_what_the_log_does_not_determine_gives_a_warning():
    log = rollout(OPENED.replace(errors=0), 1, 1, 3).log
    with pytest.warns(UserWarning, match="cannot tell ALLC, Grim, TFT, WSLS and T2 apart"):
        assert strategy_shares(GAME, log, CANDIDATES).shares.tolist() == [0, *[0.2] * 5]
    log = subjects_of(OPENED.replace(horizon=1), 0.6, 100)
    with pytest.warns(UserWarning, match="other shares fit the log as well"):
        found = strategy_shares(GAME, log, {"C": Always("C"), "D": Always("D")})
    assert found.standard_errors.isna().all()


def test_a_table_without_first_moves_is_not_given_any():
    log = subjects_of(OPENED, TitForTat(), 30)
    with pytest.warns(UserWarning, match="first moves of TFT are unknown, so 30 choices"):
        found = strategy_shares(GAME, log, {"TFT": [1, 0, 1, 0]})
    mistakes = (log.action != log.other_action.shift())[log["round"] > 1]
    assert found.error_rate == pytest.approx(mistakes.mean())


def test_candidates_come_by_name():
    with pytest.raises(InputError, match="a dict of them by name"):
        strategy_shares(GAME, PEOPLE, [TitForTat()])
    with pytest.raises(InputError, match="'short' has shape"):
        strategy_shares(GAME, PEOPLE[:4], {"short": [1, 0, 1]})
