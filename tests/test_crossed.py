"""Every exact score agrees with brute force, in games that cross all features."""

import itertools
import math
from collections import Counter
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pytest
from brute_force import NEARLY_1, BruteForce
from crossed_games import FEATURES, crossed_case, enlarged
from helpers import slow

from mmenv import NumericalError, analysis, dynamics, evaluate, evaluate_many
from mmenv._runs.measurable import has_equilibrium
from mmenv.agents import Fixed
from mmenv.experiments import play

ACCURACY = 1e-9
MOST_PURE_PROFILES = 256
GRADIENT_ENTRIES = 3


def assert_close(found, exact, size, subject):
    """Within `ACCURACY` of an ordinary payoff or of the `size`, which counts only what is paid."""
    found, exact, size = (np.asarray(each, float) for each in (found, exact, size))
    assert (abs(found - exact) <= ACCURACY * (1 + size)).all(), f"{subject}: {found}, not {exact}"


def check_evaluation(game, tables, exact, rng):
    payoffs, sizes = exact.payoffs(tables)
    found = evaluate(game, tables)
    assert_close(found.payoffs, payoffs, sizes, "evaluate")
    shares = found.stationary.reshape(-1, exact.game.n_states).sum(axis=0)
    assert_close(shares, exact.shares(tables), 0, "stationary")
    many = evaluate_many(game, [[own] for own in tables])
    assert_close(many.payoffs[0], payoffs, sizes, "evaluate_many")


def check_gradients(game, tables, exact, rng):
    sizes = exact.payoffs(tables)[1]
    for seat, found in enumerate(dynamics.field(game, tables)):
        assert (found[tables[seat] == 0] == 0).all()
        mixed = np.argwhere((tables[seat] > 0) & ((tables[seat] > 0).sum(axis=1) > 1)[:, None])
        for row, action in rng.permutation(mixed)[:GRADIENT_ENTRIES]:
            velocity, size = exact.velocity(tables, seat, row, action)
            assert_close(found[row, action], velocity, sizes[seat] + abs(size), "field")


def check_advantages(game, tables, exact, rng):
    sizes = exact.payoffs_by_start(tables)[1]
    for seat, found in enumerate(analysis.advantages(game, tables)):
        advantages, stakes, _ = exact.advantages(tables, seat)
        advantages = advantages.astype(float)
        size = (stakes.astype(float) + float(sizes[seat].max()))[:, None]
        lasting, lasting_in_a_state = exact.lasting(tables, seat)
        # Long-run payoffs that agree to 12 digits count as equal, as they do for best responses.
        beyond_ties = abs(advantages) * float(1 - NEARLY_1) > 1e-11 * (1 + size)
        assert (found == np.copysign(np.inf, advantages))[beyond_ties].all(), "lasting advantages"
        finite = np.where(lasting, 0, advantages)
        # If lasting gains and losses cancel, a discount's limit is only one of the possible values.
        for row, action in np.argwhere(lasting_in_a_state & ~lasting):
            rows = np.array([game.row(s, seat) for s in range(game.n_states)])
            visits = float(exact.shares(tables)[rows == row].sum())
            with np.errstate(divide="ignore"):
                rates = dynamics.growth_rates(game, list(map(np.log, tables)))
            finite[row, action] = rates[seat][row, action] / visits
        size = size + abs(finite).max(axis=1, keepdims=True)
        assert_close(np.where(lasting, 0, found), finite, size, "advantages")


def check_values(game, tables, exact, rng):
    if game.discount == 1 and not game.horizon:
        return False
    rounds = range(game.horizon or 0)
    weight = sum(game.discount**t for t in rounds) if rounds else 1 / (1 - game.discount)
    found = analysis.values(game, tables)
    payoffs, sizes = exact.payoffs_by_start(tables)
    # If a player has no payoffs but 0 and penalties, those are its ordinary ones.
    sizes += [[Decimal(min(abs(own[own != 0]), default=0))] for own in game.payoffs]
    assert_close(found.state_values / weight, payoffs, sizes, "values")
    for seat, by_action in enumerate(found.action_values):
        own = tables[seat][[game.row(s, seat) for s in range(game.n_states)]]
        mean = (own * by_action).sum(axis=1) / weight
        assert_close(mean, payoffs[seat], sizes[seat], "action values")
    return True


def check_responses(game, tables, exact, rng):
    payoffs, sizes = exact.payoffs(tables)
    regrets = stakes = 0
    for seat in range(game.n_players):
        by_start = exact.best(tables, seat)
        best, size = exact.from_start(by_start)
        response = analysis.best_response(game, tables, seat)
        assert_close(response.payoff, best, size, "best_response")
        if game is exact.game:
            plan = response.strategy if game.horizon else [response.strategy]
            if game.sees is not None and not response.is_bound:
                plan = [plan[0][[game.row(s, seat) for s in range(game.n_states)]]]
            earned = exact.earned(tables, seat, plan)[0]
            assert_close(earned, *by_start, "the response from each start")
        regrets += best - payoffs[seat]
        stakes += size + sizes[seat]
    assert_close(analysis.exploitability(game, tables), regrets, stakes, "exploitability")


def check_equilibrium(game, tables, exact, rng):
    if not has_equilibrium(game):
        return False
    rows = analysis.equilibrium(game)
    shapes = zip(game.n_rows, game.n_actions, strict=True)
    tables = [np.broadcast_to(own, shape) for own, shape in zip(rows, shapes, strict=True)]
    payoffs, sizes = exact.payoffs_by_start(tables)
    stakes = 0
    for seat in (0, 1):
        best, size = exact.best(tables, seat)
        assert_close(payoffs[seat], best, size + sizes[seat], "equilibrium")
        stakes += exact.from_start(size + sizes[seat])
    assert_close(analysis.exploitability(game, *rows), 0, stakes, "its exploitability")
    return True


def check_pure_equilibria(game, tables, exact, rng):
    sizes = list(zip(game.n_rows, game.n_actions, strict=True))
    if game.sees is not None or math.prod(n**rows for rows, n in sizes) > MOST_PURE_PROFILES:
        return False
    found = {np.concatenate(profile, None).tobytes() for profile in analysis.pure_equilibria(game)}
    pure = [analysis.pure_strategies(game, seat) for seat in range(game.n_players)]
    responses = {}
    for profile in itertools.product(*pure):
        payoffs, sizes = exact.payoffs(profile)
        largest_share = 0
        for seat in range(game.n_players):
            others = seat, np.concatenate(profile[:seat] + profile[seat + 1 :], None).tobytes()
            if others not in responses:
                responses[others] = exact.from_start(exact.best(profile, seat))
            best, size = responses[others]
            largest_share = max(largest_share, (best - payoffs[seat]) / (1 + size + sizes[seat]))
        if np.concatenate(profile, None).tobytes() in found:
            assert largest_share < ACCURACY, f"pure_equilibria has {profile}"
        else:
            assert largest_share > 1e-100, f"pure_equilibria lacks {profile}"
    return True


def check_regrets(game, tables, exact, rng):
    """Small games take another way here: many at once, in lanes."""
    payoffs, sizes = exact.payoffs(tables)
    run = play(game, [Fixed(own) for own in tables], steps=1, samples=2)
    for seat, found in enumerate(analysis.regrets(run)[-1]):
        best, size = exact.from_start(exact.best(tables, seat))
        assert_close(found, best - payoffs[seat], size + sizes[seat], "regrets")


AT_ANY_SIZE = [check_evaluation, check_gradients, check_responses]
CHECKS = [
    *AT_ANY_SIZE,
    check_advantages,
    check_values,
    check_regrets,
    check_equilibrium,
    check_pure_equilibria,
]
BLOCK = 50
QUICK_BLOCKS, ALL_BLOCKS = 2, 100


def check_case(seed, checks, n_states=None):
    game, tables, features, _ = crossed_case(seed)
    exact = BruteForce(game)
    if n_states:
        game = enlarged(game, n_states, np.random.default_rng(seed))
    for check in checks:
        try:
            check(game, tables, exact, np.random.default_rng(seed))
        except Exception as error:
            error.add_note(f"in crossed_case({seed}), which has {sorted(features)}")
            raise


@pytest.mark.parametrize(
    "block", [*range(QUICK_BLOCKS), *map(slow, range(QUICK_BLOCKS, ALL_BLOCKS))]
)
def test_small_games_agree_with_brute_force(block):
    for seed in range(block * BLOCK, (block + 1) * BLOCK):
        check_case(seed, CHECKS)


@pytest.mark.slow
@pytest.mark.parametrize("n_states", [260, 1030])
def test_the_solvers_of_large_games_agree_with_brute_force(n_states):
    for seed in range(BLOCK):
        check_case(seed, AT_ANY_SIZE, n_states)


@pytest.mark.parametrize("seed", [113, 137, 208, 266])
def test_a_krylov_methods_noise_does_not_pay_a_huge_penalty(seed):
    check_case(seed, [check_evaluation], 1030)


def test_a_slow_leak_is_not_missed_where_values_are_too_large_for_elimination():
    """Play lingers for 1e40 rounds here, so the response may be refused, but not be wrong."""
    with suppress(NumericalError):
        check_case(272, [check_responses], 1030)


def test_every_feature_meets_every_other():
    pairs = Counter()
    for seed in range(1000):
        pairs.update(itertools.combinations(sorted(crossed_case(seed).features), 2))
    assert set(itertools.combinations(sorted(FEATURES), 2)) - set(pairs) == {
        ("three players", "zero-sum")
    }


def test_the_best_by_brute_force_is_the_best_of_every_plan():
    tried = 0
    for seed in range(150):
        game, tables, *_ = crossed_case(seed)
        if game.n_actions[0] ** (game.n_states * (game.horizon or 1)) <= 32:
            exact = BruteForce(game)
            earned = [exact.earned(tables, 0, plan)[0] for plan in exact.every_plan(0)]
            assert abs(np.max(earned, axis=0) - exact.best(tables, 0)[0]).max() < Decimal("1e-100")
            tried += 1
    assert tried > 20
