import itertools

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mmenv import Game, InputError, analysis, evaluate
from mmenv._support.streams import stream
from mmenv.agents import Always, TitForTat
from mmenv.experiments import compare

DONATION = Game.named("donation", errors=0.01)
SWAP = [0, 2, 1, 3]


def fixation(mm, mr, rm, rr, n, selection):
    """The chance that a mutant takes over, from its definition."""
    leads = (
        ((j - 1) * mm + (n - j) * mr - j * rm - (n - j - 1) * rr) / (n - 1) for j in range(1, n)
    )
    return 1 / (1 + sum(mpmath.exp(-selection * total) for total in itertools.accumulate(leads)))


def test_the_sixteen_pure_strategies_have_the_known_shares():
    shares = analysis.evolutionary_shares(DONATION, analysis.pure_strategies(DONATION))
    # Win-stay-lose-shift, always-defect, Grim and tit-for-tat, as EGTtools and OpenSpiel have them.
    assert_allclose(
        shares[[0b0110, 0b1111, 0b0111, 0b0101]],
        [0.984732, 0.006769, 0.005482, 0.000408],
        atol=1e-6,
    )


def test_strong_selection_against_many_digits():
    pure = analysis.pure_strategies(DONATION)
    A = analysis.payoff_matrix(DONATION, pure, pure[:, SWAP])[..., 0]
    with mpmath.workdps(40):
        moves = [
            [
                fixation(*map(mpmath.mpf, (A[m, m], A[m, r], A[r, m], A[r, r])), 20, 100)
                for m in range(16)
            ]
            for r in range(16)
        ]
    with mpmath.workdps(6000):
        system = mpmath.matrix(moves).T - mpmath.diag([mpmath.fsum(row) for row in moves])
        system[0, :] = mpmath.ones(1, 16)
        exact = [float(share) for share in mpmath.lu_solve(system, [1] + [0] * 15)]
    assert_allclose(
        analysis.evolutionary_shares(DONATION, pure, 20, 100), exact, rtol=1e-9, atol=1e-300
    )
    assert analysis.evolutionary_shares(DONATION, pure, 100, 100).sum() == pytest.approx(1)


def test_a_comparison_ranks_by_the_same_shares():
    entrants = {"C": Always(0), "D": Always(1), "TFT": TitForTat()}
    ranked = compare(DONATION, entrants, 1, 1).evolutionary_shares(50, 0.3)
    assert ranked.is_monotonic_decreasing
    expected = analysis.evolutionary_shares(DONATION, list(entrants.values()), 50, 0.3)
    assert_allclose(ranked[list(entrants)], expected)


@pytest.mark.parametrize(
    ("memory", "recall"), [(0, "all"), (1, "all"), (2, "others"), (3, "others")]
)
def test_the_mutant_process_against_a_plain_loop(memory, recall):
    game, n = Game.named("donation", memory, recall=recall), 300
    mutants = stream(3, 0).standard_exponential((n, game.n_rows[0], 2))
    mutants /= mutants.sum(axis=2, keepdims=True)
    order = SWAP if (memory, recall) == (1, "all") else slice(None)
    residents, durations = [np.tile([0.0, 1.0], (game.n_rows[0], 1))], [0]
    for mutant, luck in zip(mutants, stream(3, 1).random(n), strict=True):
        pairs = itertools.product((mutant, residents[-1]), repeat=2)
        durations[-1] += 1
        if luck < fixation(*(evaluate(game, x, y[order]).payoffs[0] for x, y in pairs), 10, 0.5):
            residents.append(mutant)
            durations.append(0)
    lineage = analysis.mutant_process(game, n, 10, 0.5, seed=3)
    assert lineage.durations.tolist() == durations
    assert len(durations) > 10
    assert_allclose(lineage.residents, residents)
    assert_allclose(lineage.payoffs, 2 * lineage.frequencies[:, 0], atol=1e-12)


def test_evolution_needs_a_symmetric_game(pennies):
    for game in (pennies, DONATION.replace(memory=(1, 0))):
        with pytest.raises(InputError, match="needs a symmetric game"):
            analysis.mutant_process(game)
    with pytest.raises(InputError, match="population is 1"):
        analysis.evolutionary_shares(DONATION, [0, 1], 1)


@pytest.mark.parametrize(
    ("discount", "expected"),
    [
        (0.39, ["0000"]),
        (0.41, ["1000", "0000"]),
        (0.66, ["1000", "0000"]),
        (0.67, ["1001", "1000", "0000"]),
    ],
)
def test_the_known_symmetric_equilibria(discount, expected):
    game = Game([[4, 0], [6, 1]], [[4, 6], [0, 1]], discount=discount)
    found = analysis.pure_equilibria(game, symmetric=True)
    assert ["".join(f"{chance:.0f}" for chance in x[:, 0]) for x, _ in found] == expected


@pytest.mark.parametrize("options", [{"discount": 0.8}, {"errors": 0.05}, {"initial": 0}])
def test_pure_equilibria_against_all_deviations(options):
    game = Game.named("chicken", **options)
    pure = analysis.pure_strategies(game)
    u, v = analysis.payoff_matrix(game, pure, pure).transpose(2, 0, 1)
    best = (u >= u.max(axis=0) - 1e-10) & (v >= v.max(axis=1, keepdims=True) - 1e-10)
    assert best.any()
    assert np.array_equal(analysis.pure_equilibria(game), pure[np.argwhere(best)])
    with pytest.raises(InputError, match="symmetric=True"):
        analysis.pure_equilibria(game.replace(memory=2))


def test_a_first_state_that_favours_a_seat_gives_one_answer():
    games = [DONATION.replace(discount=0.6, initial=s) for s in ("CD", "DC", [0, 0.5, 0.5, 0])]
    strategies = [TitForTat(), Always(0), Always(1), [1, 0, 0, 1]]
    shares = [analysis.evolutionary_shares(game, strategies, 10) for game in games]
    assert_allclose(shares[:2], [shares[2]] * 2)
    lineages = [analysis.mutant_process(game, 2000, seed=0).payoffs for game in games]
    assert_allclose(lineages[:2], [lineages[2]] * 2)


@pytest.mark.parametrize(
    ("memory", "symmetric", "remedies"),
    [
        (2, False, "memory=1 or recall='others' or symmetric=True"),
        (3, False, "memory=1 or recall='others'"),
        (3, True, "memory=2 or recall='others'"),
        (4, False, "memory=1"),
    ],
)
def test_too_many_pure_profiles_get_only_advice_that_works(dilemma, memory, symmetric, remedies):
    with pytest.raises(InputError, match=f"; use {remedies}$"):
        analysis.pure_equilibria(dilemma.replace(memory=memory), symmetric=symmetric)
