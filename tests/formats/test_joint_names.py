"""Tables in which one cell names a whole outcome."""

from itertools import product

import numpy as np
import openpyxl
import pytest
from helpers import outcome

DILEMMA = [[[3, 0], [5, 1]], [[3, 5], [0, 1]]]


def table(header="outcome,alice,bob", form="{}{}", actions="CD"):
    names = [form.format(*joint) for joint in product(actions, repeat=2)]
    rows = zip(names, ["3,3", "0,5", "5,0", "1,1"], strict=True)
    return "\n".join([header, *map(",".join, rows)])


@pytest.mark.parametrize(
    ("form", "actions"),
    [
        *((f"{{}}{mark}{{}}", "CD") for mark in ["", *"/-_ :;|+.&x→", " - ", " vs ", "->"]),
        ('"{},{}"', "CD"),
        ("({}, {})", "CD"),
        ("\"('{}', '{}')\"", "CD"),
        ("{}{}", "cd"),
        ("{}{}", "01"),
        ("{}{}", "12"),
        ("({},{})", "01"),
        ("{}/{}", ["1.5", "-2"]),
        ("{}{}", ["Hawk", "Dove"]),
        ("{}/{}", ["stay home", "go-kart"]),
        ("{} and {}", ["stay home", "go out"]),
    ],
)
def test_any_mark_between_the_actions(read, form, actions):
    game, said = read(table(form=form, actions=actions))
    assert (game and game.payoffs.tolist(), said) == (DILEMMA, "")
    assert game.actions == (tuple(actions),) * 2


@pytest.mark.parametrize(
    "text",
    [
        table("Joint action,alice,bob"),
        table(",u1,u2"),
        table(",Player 1,Player 2"),
        table().replace(",", " "),
        table().replace(",", ";").replace("3;3", "3,0;3") + "\nNote: in euros",
        "outcome,Y,X\nCC,3,3\nDC,0,5\nCD,5,0\nDD,1,1",
        "alice,bob,outcome\n3,3,CC\n0,5,CD\n5,0,DC\n1,1,DD",
        ",outcome,alice,bob\n0,CC,3,3\n1,CD,0,5\n2,DC,5,0\n3,DD,1,1",
        'outcome,payoffs\nCC,"(3, 3)"\nCD,"(0, 5)"\nDC,"(5, 0)"\nDD,"(1, 1)"',
        "outcome,CC,CD,DC,DD\nalice,3,0,5,1\nbob,3,5,0,1",
    ],
)
def test_other_headers_and_orders(read, text):
    game, said = read(text, decimal="," if ";" in text else None)
    assert (game and game.payoffs.tolist(), said) == (DILEMMA, "")


@pytest.mark.parametrize("form", ["{}{}{}", "{}-{}-{}", "({},{},{})"])
def test_three_players_with_their_own_actions(read, rng, form):
    actions = ("T", "B"), ("L", "M", "R"), ("1", "2")
    payoffs = rng.integers(-9, 9, (3, 2, 3, 2))
    rows = zip(product(*actions), payoffs.reshape(3, -1).T, strict=True)
    lines = [",".join([form.format(*joint), *map(str, paid)]) for joint, paid in rows]
    game, said = read("\n".join(["outcome,ann,ben,cy", *lines]))
    assert (game and game.actions, said) == (actions, "")
    assert np.array_equal(game.payoffs, payoffs)


def test_one_column_is_a_zero_sum_game(read):
    game, said = read("outcome,payoff\nHH,1\nHT,-1\nTH,-2\nTT,2")
    assert (game.U.tolist(), game.zero_sum, said) == ([[1, -1], [-2, 2]], True, "")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in table().splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "game.xlsx")
    game, said = outcome(tmp_path / "game.xlsx")
    assert (game.payoffs.tolist(), said) == (DILEMMA, "")


@pytest.mark.parametrize(
    "text",
    [
        table(",alice,bob"),
        table().partition("\n")[2],
        "bob/alice,alice,bob\nC/C,3,3\nC/D,5,0\nD/C,0,5\nD/D,1,1",
        ",CC,CD,DC,DD\nalice,3,0,5,1\nbob,3,5,0,1",
    ],
)
def test_a_header_that_does_not_tell_gives_a_matrix_and_a_warning(read, text):
    game, said = read(text)
    assert sorted(game.n_actions) == [2, 4]
    assert "layout='outcomes'" in said
    assert read(text, layout="zero-sum") == (game, "")
    game, said = read(text, layout="outcomes")
    assert (game.n_actions, said) == ((2, 2), "")
    assert game.payoffs.tolist() == DILEMMA


def test_plans_with_pairs_of_payoffs_stay_a_matrix(read):
    game, said = read(
        ";l;r\nLL;(1, 2);(3, 4)\nLR;(1, 2);(0, 0)\nRL;(5, 6);(3, 4)\nRR;(5, 6);(0, 0)"
    )
    assert (game.actions[0], said) == (("LL", "LR", "RL", "RR"), "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table().rpartition("\n")[0], "no row for the outcome ('D', 'D')"),
        (table() + "\nCD,0,4", "the outcome ('C', 'D') is listed twice"),
        (table().replace("CD", "C/D"), "one mark between them"),
        ("outcome,alice,bob\nreward,3,3\nsucker,0,5\npunishment,1,1", "one mark between them"),
        ("outcome,alice,bob,total\nCC,3,3,6\nCD,0,5,5\nDC,5,0,5\nDD,1,1,2", "remove any other"),
    ],
)
def test_a_near_fit_is_told_what_is_missing(read, text, cause):
    assert cause in read(text)[1]
