"""A table's layout is recognised, or told, and never assumed."""

import csv
import io
import json
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import DATA, outcome

from mmenv.experiments import sweep

FILES = {
    f"{folder}/{name}": expected
    for folder in ("layouts", "tables")
    for name, expected in json.loads((DATA / folder / "expected.json").read_text()).items()
}
CAUSES = {
    "outcome_missing.csv": "no row for the outcome ('2', '1')",
    "outcome_twice.csv": "the outcome ('1', '2') is listed twice",
    "outcome_extra_column.csv": "'welfare'] look like actions",
    "decimal_commas.xlsx": "one with a decimal comma",
    "formula_sheet.xlsx": "'=U!A1'; that is a formula with no stored value",
    "tsv_thousands.tsv": "thousands",
    "pd_noindex.csv": "numbers the columns",
    "unit_first_row.csv": "'2k'; line 1 already names the columns",
    "grand_total.csv": "'Grand Total' was read as an action",
    "csv_slash_pairs.csv": "read as a fraction",
    "latex.txt": "LaTeX",
    "side_gap.csv": "side by side",
}
U, V = [[3, 0], [5, 1]], [[3, 5], [0, 1]]


def payoffs_of(expected):
    if "U" in expected:
        return [expected["U"], expected.get("V", (-np.array(expected["U"])).tolist())]
    return expected.get("payoffs")


def cells_of(name, text):
    """The rows of a file that has plain cells, for saving with another separator."""
    if name.endswith(".txt"):
        if re.search(r"\||\\", text):
            return None
        rows = [re.findall(r"\d, \d|Table 1|\S+", line) for line in text.splitlines()]
        width = max(map(len, rows))
        return [[""] * (len(row) == width - 1 > 1) + row for row in rows]
    separator = next(mark for mark in "\t;," if mark in text.splitlines()[-2])
    bracketed = re.sub(r"\(\d, \d\)", r'"\g<0>"', text)
    return list(csv.reader(io.StringIO(bracketed), delimiter=separator))


def saved_otherwise(name):
    content = (DATA / name).read_bytes()
    yield content
    if name.endswith(".xlsx"):
        return
    texts = [content.decode()]
    for separator in ",;\t|" if (rows := cells_of(name, texts[0])) else "":
        csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(rows)
        texts.append(text.getvalue())
    for text in texts:
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
            yield from (text.replace("\n", end).encode(encoding) for end in ("\n", "\r\n", "\r"))


@pytest.mark.parametrize("name", FILES)
def test_reference_files_however_they_are_saved(tmp_path, name):
    path = tmp_path / name.partition("/")[2]
    for i, content in enumerate(saved_otherwise(name)):
        path.write_bytes(content)
        game, said = outcome(path)
        if path.name in CAUSES:
            assert CAUSES[path.name] in said, content
            assert game is None or FILES[name]["must"] == "read or say why"
            continue
        assert game is not None, (said, content)
        assert game.payoffs.tolist() == payoffs_of(FILES[name]), content
        excused = path.name == "typed_pairs_lab.txt" or i > 0
        assert not said or (excused and re.search("decimal comma|Windows-1252", said)), content


@pytest.mark.parametrize(
    "text",
    [
        ",C,C,D,D\n,Y,X,Y,X\nC,3,3,5,0\nD,0,5,1,1",
        ",C (X),D (Y),D (X),C (Y)\nC,3,5,0,3\nD,5,1,1,0",
        ",C,D\nC,3,0\nD,5,1\n\nC,3,5\nD,0,1",
        "alice,bob,bob gets,alice gets\nC,C,3,3\nC,D,5,0\nD,C,0,5\nD,D,1,1",
        "# Player 2\n3,5\n0,1\n# Player 1\n3,0\n5,1",
        "V\n3,5\n0,1\nThe other\n3,0\n5,1",
        "g2,q1,g1,q2\n3,9,3,9\n5,9,0,7\n0,7,5,9\n1,7,1,7",
        'q1/q2,C,D\n10,"(3, 3)","(0, 5)"\n20,"(5, 0)","(1, 1)"',
        'a,b,payoffs\nC,C,"(3, 3)"\nC,D,"(0, 5)"\nD,C,"(5, 0)"\nD,D,"(1, 1)"',
        "  +--------------+\n  | a  b  u  v |\n  |--------------|\n  | C  C  3  3 |\n"
        "  | C  D  0  5 |\n  | D  C  5  0 |\n  | D  D  1  1 |\n  +--------------+",
        "C  $3, $3  $0, $5\nD  $5, $0  $1, $1\nNote: in dollars, 1984",
        "(3, 3);(0, 5)\n(5, 0);(1, 1)\n\nfrom Axelrod",
    ],
)
def test_other_ordinary_forms(read, text):
    game, said = read(text)
    assert (game and game.payoffs.tolist(), said) == ([U, V], "")


@pytest.mark.parametrize(
    ("text", "layout", "other"),
    [
        ("0,0,3,3\n0,1,0,5\n1,0,5,0\n1,1,1,1", "outcomes", (4, 4)),
        ("K,L,M,N\n0,0,3,3\n0,1,0,5\n1,0,5,0\n1,1,1,1", "outcomes", (4, 4)),
        ("3 0\n5 1\n\n3 5\n0 1", "two-tables", (4, 2)),
        ("2 2\n3 0\n5 1\n3 5\n0 1", "two-tables", (5, 2)),
        (",C1,C2,D1,D2\nC,3,3,0,5\nD,5,0,1,1", "columns", (2, 4)),
        ("3,3\t0,5\n5,0\t1,1", "pairs", (2, 2)),
    ],
)
def test_a_doubt_names_the_layout_that_settles_it(read, text, layout, other):
    assert f"layout={layout!r}" in read(text)[1]
    game, said = read(text, layout=layout)
    assert (game.payoffs.tolist(), said) == ([U, V], "")
    game, said = read(text, layout="zero-sum")
    assert (game.zero_sum, game.n_actions) == (True, other)
    assert "layout" not in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0,3,3\n0,1,0,5\n1,1,1,1", "no row for the outcome ('1', '0')"),
        ("a,b,c,u\n" + "".join(",".join(f"{i:03b}7\n") for i in range(8)), "twice"),
        ("a1,a2,u2\nC,C,3\nC,D,5\nD,C,0\nD,D,1", "'u2' was read as X's payoff"),
        (",C_row,C_col,D_row\nC,3,3,0\nD,5,0,1", "'D_row'; give each of Y's actions a column"),
        ("2 3\n1 2 3\n4 5 6\n1 2 3", "two tables of 2 rows and 3 columns"),
        ("3 0\n5 1\n\n3 5", "from line 4 on are not half"),
        ("(1,2,3) (4,5,6)\n(1,2,3) (4,5,6)", "for more, give a row for each outcome"),
        (",L,R,Remarks\nT,3,0,ok\nB,5,1,ok", "column 4 is 'ok'; give a finite number"),
        (",C_row,C_col,D_row,D_col\nC,3,3,0\nD,5,0,1", "names 4 columns and the table has 3"),
        ("p1,p2,profit1\n1,1,3\n1,2,0\n2,1,5\n2,2,1", "X's payoff in a zero-sum game"),
        ("    C  D\n10  5  1\n20  6  0", "If it names the rows"),
        ("U\n,C,D\nC,3,0\nD,5,1\nV\n,D,C\nC,5,3\nD,1,0", "the size and the names of X's"),
        ("$3,€0\n$5,$1", "one currency"),
        ("p/q,10,20\nLow,3,0\nHigh,5,1", "If it names the columns"),
    ],
)
def test_a_near_fit_is_told_what_is_missing(read, text, cause):
    assert cause in read(text)[1]


@pytest.mark.parametrize(
    "text",
    [
        "Buy/Sell,Hold\n3,0\n5,1",
        ",L,R\n*a,3,0\n=b,5,1",
        "Source: wind,3,0\nSource: sun,5,1",
        "Reward,Score\n3,0\n5,1",
        "p1/p2,10,20\nLow,3,0\nHigh,5,1",
    ],
)
def test_odd_names_stay_names(read, text):
    game, said = read(text)
    assert (game.U.tolist(), said) == (U, "")


def test_ordinals_say_which_player_is_x(read):
    game, said = read("second,first,second gets,first gets\nL,T,5,1\nR,T,6,2\nL,B,7,3\nR,B,8,4")
    assert (game.actions, said) == ((("T", "B"), ("L", "R")), "")
    assert game.payoffs.tolist() == [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]


def test_a_first_line_settles_the_separator(read):
    text = "3;3,0;5\n5;0,1;1"
    assert "say which in a first line" in read(text)[1]
    assert read(f"sep=,\n{text}")[0].payoffs.tolist() == [U, V]
    assert read(f"sep=;\n{text}", decimal=",")[0].U.tolist() == [[3, 3, 5], [5, 0.1, 1]]


def test_a_layout_that_does_not_fit_is_refused(read):
    assert "give every cell two payoffs" in read("3,0\n5,1", layout="pairs")[1]
    assert "a second table begins" in read("U\n3,0\n5,1\nV\n3,5\n0,1", layout="zero-sum")[1]
    assert "did you mean 'outcomes'" in read("3,0\n5,1", layout="outcome")[1]


def test_workbooks_with_notes_and_formulas(tmp_path):
    def read(**cells):
        book = openpyxl.Workbook()
        for place, value in ({"A1": 3, "B1": 0, "A2": 5, "B2": 1} | cells).items():
            book.active[place] = value
        book.save(tmp_path / "game.xlsx")
        return outcome(tmp_path / "game.xlsx")

    game, said = read(F50000="checked")
    assert (game.U.tolist(), said) == (U, "")
    assert "line 1, column 16384 is 'checked'" in read(XFD1="checked")[1]
    assert "column 3 is '=A1'; that is a formula" in read(C1="=A1", C2="=A2")[1]

    for stored, is_doubted in ((0, True), (7, False)):  # XlsxWriter stores 0 for every formula
        path = tmp_path / f"{stored}.xlsx"
        with zipfile.ZipFile(tmp_path / "game.xlsx") as old, zipfile.ZipFile(path, "w") as new:
            for part in old.namelist():
                new.writestr(
                    part, re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % stored, old.read(part))
                )
        game, said = outcome(path)
        assert (game.U[0, 2], "stored value 0" in said) == (stored, is_doubted)


def test_the_command_line_and_sweeps_take_a_layout(cli, tmp_path):
    (tmp_path / "game.csv").write_text("3,0\n5,1\n3,5\n0,1")
    for command in (
        "show game.csv",
        "run --game game.csv --steps 2",
        "evaluate 0.5 0.5 --game game.csv",
    ):
        assert "2×2 actions, not zero-sum" in cli(f"{command} --layout two-tables")
    spec = {"games": "game.csv", "agents": "random", "steps": 1, "seeds": 1}
    spec["game_arguments"] = {"layout": "two-tables"}
    payoffs = sweep(spec | {"measures": "payoff"}, tmp_path, workers=1).payoff
    assert np.allclose(payoffs.isel(record=0), 2.25)
