"""Random games in every layout are read right, and once damaged, never silently as others."""

import csv
from itertools import chain, product

import numpy as np
import pytest
from helpers import outcome

WORDS = ["Up", "Mid", "Down", "Out"]
HEADERS = {
    "a1 u1": lambda n: [[f"{stem}{i + 1}" for i in range(n)] for stem in "au"],
    "p1 profit1": lambda n: [[f"{stem}{i + 1}" for i in range(n)] for stem in ("p", "profit")],
    "q0 g0": lambda n: [[f"{stem}_{i}" for i in range(n)] for stem in "qg"],
    "names": lambda n: [
        [f"{who}{more}" for who in ["ann", "bob", "cy", "di"][:n]] for more in ("", " payoff")
    ],
}


def matrix_form(form, payoffs):
    """The grid of cells of a game of two players."""
    (U, V), (m, k) = payoffs.tolist(), payoffs.shape[1:]

    def table(cells, names):
        return [["", *names], *([name, *row] for name, row in zip(WORDS, cells, strict=False))]

    interleaved = payoffs.transpose(1, 2, 0).reshape(m, -1).tolist()
    names = WORDS[:k]
    return {
        "zero-sum": table(U, names),
        "pairs": table(
            [[f"({u}, {v})" for u, v in zip(*r, strict=True)] for r in zip(U, V, strict=True)],
            names,
        ),
        "titled tables": [["U"], *table(U, names), ["V"], *table(V, names)],
        "bare titled tables": [["Player 1"], *U, [], ["Player 2"], *V],
        "lrsnash": [[m, k], [], *U, [], *V],
        "marked columns": table(
            interleaved, [f"{n}_{who}" for n in names for who in ("row", "col")]
        ),
        "merged columns": table(interleaved, [text for name in names for text in (name, "")]),
    }[form]


def outcome_rows(payoffs, header, labels):
    shape = payoffs.shape[1:]
    rows = [[*(labels[a] for a in at), *payoffs[:, *at].tolist()] for at in np.ndindex(shape)]
    return [[*chain(*HEADERS[header](len(shape)))], *rows] if header else rows


def random_payoffs(rng, n_players):
    shape = n_players, *rng.integers(2, 5 if n_players == 2 else 4, n_players)
    return rng.integers(-3, 6, shape) if rng.random() < 0.7 else rng.normal(0, 9, shape).round(2)


def has_payoffs(row):
    return any(not isinstance(cell, str) or cell.startswith("(") for cell in row)


def damaged(grid, rng):
    """The grid with a row dropped, with a column added, and with its columns in another order."""
    rows, width = [i for i, row in enumerate(grid) if has_payoffs(row)], max(map(len, grid))
    dropped, place, order = rng.choice(rows), rng.integers(1, width + 1), rng.permutation(width)

    def added(row):
        cell = int(rng.integers(-3, 6)) if has_payoffs(row) else "extra"
        return [*row[:place], cell, *row[place:]]

    yield "row", grid[:dropped] + grid[dropped + 1 :]
    yield "column", [added(row) if len(row) == width else row for row in grid]
    yield "order", [[row[j] for j in order] if len(row) == width else row for row in grid]


@pytest.fixture
def read(tmp_path, rng):
    def read(grid, **options):
        with (tmp_path / "game.csv").open("w", newline="") as file:
            csv.writer(file, delimiter=",;\t"[rng.integers(3)]).writerows(grid)
        return outcome(tmp_path / "game.csv", **options)

    return read


def by_names(game):
    return {
        names: game.payoffs[:, *at].tolist()
        for names, at in zip(product(*game.actions), np.ndindex(game.n_actions), strict=True)
    }


@pytest.mark.parametrize(
    "form",
    [
        *("zero-sum", "pairs", "titled tables", "bare titled tables", "lrsnash"),
        *("marked columns", "merged columns"),
    ],
)
def test_matrices(read, rng, form):
    for _ in range(100):
        payoffs = random_payoffs(rng, 2)
        payoffs[1] = -payoffs[0] if form == "zero-sum" else payoffs[1]
        game, said = read(grid := matrix_form(form, payoffs))
        assert (game and game.payoffs.tolist(), said) == (payoffs.tolist(), ""), grid
        for damage, changed in damaged(grid, rng):
            found, said = read(changed)
            if said:
                continue
            # The file may now be a whole game with one action fewer or more. What is left agrees.
            assert np.array_equal(found.V, -found.U) == (form == "zero-sum"), changed
            assert np.abs(np.subtract(found.n_actions, game.n_actions)).sum() <= (damage != "order")
            if found.actions[1][0] == "b1":  # without names, nothing shows which column is which
                columns = [set(map(str, g.payoffs.transpose(2, 0, 1))) for g in (game, found)]
                assert columns[0] <= columns[1], changed
            elif form != "merged columns" or damage != "order":  # nor which has whose payoffs
                before, after = by_names(game), by_names(found)
                shared = before.keys() & after.keys()
                assert len(shared) == min(len(before), len(after)), changed
                assert all(before[names] == after[names] for names in shared), changed


@pytest.mark.parametrize("labels", [WORDS, [0, 1, 2, 3], [1.5, 1.75, 2.0, 2.5]], ids=str)
@pytest.mark.parametrize("header", [*HEADERS, None])
def test_outcome_rows(read, rng, header, labels):
    for n_players in [2] * 60 + [3] * 15 + [4] * 5:
        payoffs = random_payoffs(rng, n_players)
        grid = outcome_rows(payoffs, header, labels)
        bare = header is None and labels is not WORDS  # which is also a matrix
        game, said = read(grid, layout="outcomes" if bare else None)
        assert (game and game.payoffs.tolist(), said) == (payoffs.tolist(), ""), grid
        assert not bare or "layout='outcomes'" in read(grid)[1], grid
        for damage, changed in damaged(grid, rng):
            found, said = read(changed)
            if said:
                continue
            assert damage == "order", changed
            if header in ("names", None):  # the columns' order is then the players' too
                assert found.n_players == n_players, changed
                assert np.array_equal(np.sort(found.payoffs, None), np.sort(payoffs, None)), changed
            if header == "names":
                seats = [grid[0].index(name) for name in changed[0] if "payoff" not in name]
                moved = payoffs[seats].transpose(0, *(seat + 1 for seat in seats))
                assert np.array_equal(found.payoffs, moved), changed
            elif header:
                assert found == game, changed


def test_plain_matrices_are_seldom_doubted(read, rng):
    doubted = []
    for _ in range(1000):
        U = rng.integers(-3, 6, rng.integers(2, 7, 2))
        game, said = read(U.tolist())
        assert game.U.tolist() == U.tolist()
        doubted.append("layout" in said)
    assert np.mean(doubted) < 0.01
