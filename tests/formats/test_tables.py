"""Payoff tables as tools and people write them: read right, or not without a word."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import outcome

from mmenv import Game

U, V = [[3, 0], [5, 1]], [[3, 5], [0, 1]]


def is_game(game, U, V=None):
    V = -np.array(U) if V is None else V
    return (
        game is not None and game.U.shape == np.shape(U) and np.allclose([game.U, game.V], [U, V])
    )


@pytest.mark.parametrize(
    "text",
    [
        "V\n3,5\n0,1\n\nU\n3,0\n5,1",
        "# U\n3 0\n5 1\n# V\n3 5\n0 1",
        "Player 1\n  C D\nC 3 0\nD 5 1\nPlayer 2\n  C D\nC 3 5\nD 0 1",
        "Row player's payoffs,,\n,C,D\nC,3,0\nD,5,1\n,,\nColumn player,,\n,C,D\nC,3,5\nD,0,1",
        "U,C,D\nC,3,0\nD,5,1\nV,C,D\nC,3,5\nD,0,1",
        "col;row;v;u\nC;C;3;3\nD;C;5;0\nC;D;0;5\nD;D;1;1",
        ",a,b,u,v\n0,C,C,3,3\n1,D,D,1,1\n2,C,D,0,5\n3,D,C,5,0",
        "C C 3 3\nC D 0 5\nD C 5 0\nD D 1 1",
        "p1,p2,u1,u2\n1.5,1.5,3,3\n1.5,2,0,5\n2,1.5,5,0\n2,2,1,1",
        "Table 1\n(3, 3) (0, 5)  # cooperate\n(5, 0) (1, 1)",
        "# Dilemma\n\n|   | **C** | **D** |\n|:--|:-:|:-:|\n"
        "| **C** | (3, 3) | (0, 5) |\n| **D** | (5, 0) | (1, 1) |",
        "| 10 | 20 |\n|---|---|\n| 3, 3 | 0, 5 |\n| 5, 0 | 1, 1 |",
        "+------+------+\n| 3, 3 | 0, 5 |\n| 5, 0 | 1, 1 |\n+------+------+",
    ],
)
def test_two_players_payoffs(read, text):
    game, said = read(text)
    assert (is_game(game, U, V), said) == (True, "")


@pytest.mark.parametrize(
    ("text", "actions"),
    [
        ('"V1" "V2"\n"1" 3 0\n"2" 5 1', (("1", "2"), ("V1", "V2"))),
        ("   3.0000000e+00   0.0000000e+00\n   5.0000000e+00   1.0000000e+00", None),
        (",1.5,1.75\n1.5,3,0\n1.75,5,1", (("1.5", "1.75"),) * 2),
        ("#,C,D\n1,3,0\n2,5,1", (("1", "2"), ("C", "D"))),
        ("Action,3,0\nComedy,5,1", (("Action", "Comedy"), ("b1", "b2"))),
        ("Results of week 3\nPlan 1, 3, 0\nPlan 2, 5, 1", (("Plan 1", "Plan 2"), ("b1", "b2"))),
        ("Table 1\n3 0\n5 1", None),
        ("# rows: player 1\n# columns: player 2\n3 0\n5 1", None),
        ("```csv\n3,0\n5,1\n```", None),
        ("who,0,1\n0,3,0\n1,5,1", (("0", "1"),) * 2),
        ("NA,EU\n3,0\n5,1", (("a1", "a2"), ("NA", "EU"))),
        ("Exported 2026-01-05 12:00\n3;0\n5;1", None),
    ],
)
def test_zero_sum_tables(read, text, actions):
    assert read(text) == (Game(U, actions=actions, name="game"), "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("T,3,0\nM,5,1\nB", "begin a note with #"),
        ("U\n3,0\n5,1\n\nV", "give payoffs"),
        ("3 0\n5,1\n2,2", "line 1, column 2 is empty"),
        ("Up 3.5 -1\nDown 5 1,200", "thousands"),
        ('"1,000","2,500"\n"3,200","1,100"', "could be a decimal or thousands"),
        ('"1,200","2,500"\n"3,200","1,100"', "If it has thousands"),
        (",C,D\nC,x,y\nD,5,1", "although line 1 already names the columns"),
        ("1 2 3\nTitle\n3,0\n5,1", "ends one table and begins another"),
        ("NA,NA\n5,1", "line 1, column 1 is 'NA'"),
        ("3k,2k\n5,1\n2,2", "read as names"),
        ("[3, 0]\n[5, 1]", "not as a row"),
        ("3 0; 5 1", "not as a row"),
        ("[[3 0]\n [5 1]]", "line 1, column 1"),
        ("0,3,0\n1,5,1", "numbers the rows"),
        ("C,C,3,3\nC,D,0,5\nD,C,5,0", "no row for the outcome ('D', 'D')"),
        ("C,C,3,3\nC,D,0,5\nC,D,5,0", "listed twice"),
        ("0,0,3,3\n0,1,0,5\n1,0,5,0\n1,1,1,1", "a row for each outcome"),
        ("Before\n3,0\n5,1\nAfter\n3,5\n0,1", "title them U and V"),
        ("U\n3,0\n5,1\nV\n3,5", "the size and the names"),
        ("U\n1\nV\n2\nW\n3", "a third table"),
        ("#1,3,0\n#2,5,1", "only comments"),
    ],
)
def test_what_is_in_doubt_is_said(read, text, cause):
    assert cause in read(text)[1]


def numpy_writers():
    for fmt, delimiter, header in itertools.product(
        ["%.18e", "%g", "%10.4f"], [" ", ",", "\t", ";", ", "], ["", "payoffs, v2"]
    ):
        options = {"fmt": fmt, "delimiter": delimiter, "header": header, "footer": header}
        yield lambda frame, path, options=options: np.savetxt(path, frame.to_numpy(), **options)


def pandas_writers():
    for index, header in itertools.product([True, False], repeat=2):
        for more in [
            *({"sep": sep} for sep in ",;\t |"),
            *({"sep": sep, "decimal": ","} for sep in ";\t"),
            *({"index_label": label} for label in ("action", "who", False)),
            *({"quoting": quoting} for quoting in (1, 2)),
            {"float_format": "%.4f", "lineterminator": "\r\n", "encoding": "utf-8-sig"},
        ]:
            options = {"index": index, "header": header, **more}
            yield lambda frame, path, options=options: frame.to_csv(path, **options)
        yield lambda frame, path, index=index, header=header: frame.to_string(
            path, index=index, header=header
        )
        yield lambda frame, path, index=index: frame.to_markdown(path, index=index)


def random_frames(rng, count):
    for trial in range(count):
        m, k = rng.integers(2, 5, 2)
        values = (
            rng.integers(-3, 6, (m, k))
            if trial % 2
            else rng.normal(0, 9, (m, k)).round(trial % 3 + 1)
        )
        names = [None, list("CDEF"), ["go left", "stay", "go up", "wait"]]
        rows, columns = (names[i] for i in rng.integers(3, size=2))
        yield pd.DataFrame(values, rows and rows[:m], columns and columns[:k])


@pytest.mark.parametrize(("writers", "least"), [(numpy_writers, 0.97), (pandas_writers, 0.65)])
@pytest.mark.slow
def test_what_numpy_and_pandas_write(tmp_path, rng, writers, least):
    path, right = tmp_path / "game.txt", []
    for frame, write in itertools.product(random_frames(rng, 60), writers()):
        write(frame, path)
        game, said = outcome(path)
        right.append(is_game(game, frame.to_numpy()))
        assert right[-1] or said, path.read_text()
    assert np.mean(right) > least


def test_workbooks(tmp_path, rng):
    path, named = tmp_path / "game.xlsx", {"index": ["C", "D"], "columns": ["C", "D"]}
    for frame in random_frames(rng, 12):
        frame.to_excel(path, startrow=2, startcol=1)
        game, said = outcome(path)
        assert (is_game(game, frame.to_numpy()), said) == (True, "")
    for titles, cause in (("VU", ""), (["Game", "Notes"], "only the sheet 'Game'")):
        with pd.ExcelWriter(path) as book:
            for title, payoffs in zip(titles, (V, U), strict=True):
                pd.DataFrame(payoffs, **named).to_excel(book, sheet_name=title)
        game, said = outcome(path)
        assert cause in said
        assert is_game(game, V) if cause else is_game(game, U, V)
    pd.DataFrame([[1, "=1+1"], [2, pd.Timestamp("2026-01-03")]], **named).to_excel(path)
    assert "line 2, column 3 is '=1+1'; that is a formula with no stored value" in outcome(path)[1]


@pytest.mark.parametrize("separator", ",;|")
def test_a_space_in_one_bad_cell_does_not_move_the_blame(read, separator):
    game, said = read(",H,T\nH,1,about 2\nT,-1,1\n".replace(",", separator))
    assert game is None
    assert "line 2, column 3 is 'about 2'" in said
