import csv
import io
import json
import os
import warnings
from fractions import Fraction
from pathlib import Path

import nashpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmenv
from mmenv import Game, InputError

U, V = [[1.5, -2, 0.25], [-1, 3, 0]], [[0, 4, -0.5], [2, -3, 1]]
NAMES = ("Café", "Tea"), ("Left", "Mid dle", "Right")
LABELLED = ",Left,Mid dle,Right\nCafé,1.5,-2,0.25\nTea,-1,3,0\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("games")

    def read(content, ending=".csv", **options):
        path = folder / f"game{ending}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Game.from_file(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        LABELLED,
        *(LABELLED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        LABELLED.replace("\n", "\r\n"),
        LABELLED.replace("\n", "\r"),
        LABELLED.replace(",", "\t"),
        LABELLED.replace(",", " , ").replace("-", "−"),
        LABELLED.replace(",", ";").replace(".", ","),
        "sep=;\n" + LABELLED.replace(",", ";"),
        LABELLED.replace("1.5", "3/2").replace("0.25", "¼").replace("é", "e\u0301"),
        LABELLED.replace("1.5", '"1,5"').replace("0.25", '"0,25"'),
        LABELLED.replace("\n", ",,\n,,,\n\n"),
        "Payoffs; week 3,,,\n\nX \\ Y" + LABELLED,
        "# made in 2026, by us\n" + LABELLED[1:],
        "".join(f",{line}\n" for line in LABELLED.splitlines()),
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content, ".CSV") == Game(U, actions=NAMES, name="game")


def test_code_pages(read):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert read(LABELLED.replace("-", "–").encode("cp1252")) == read(LABELLED)
    assert read("да,нет\n1,2".encode("cp1251"), encoding="cp1251").actions[1] == ("да", "нет")


@pytest.mark.parametrize(
    ("content", "actions"),
    [
        ("Title\n1,2\n3,4", (("a1", "a2"), ("b1", "b2"))),
        ("L,R\n1,2\n3,4", (("a1", "a2"), ("L", "R"))),
        ("Title\nT,1,2\nB,3,4", (("T", "B"), ("b1", "b2"))),
        (",0,1\n0,1,2\n1,3,4", (("0", "1"), ("0", "1"))),
        (",10,20\nT,1,2\nB,3,4", (("T", "B"), ("10", "20"))),
        (",L,R\n5%,1,2\n9%,3,4", (("5%", "9%"), ("L", "R"))),
        ("e1,e2\nE1,1,2\nE2,3,4", (("E1", "E2"), ("e1", "e2"))),
    ],
)
def test_labels(read, content, actions):
    assert read(content) == Game([[1, 2], [3, 4]], actions=actions, name="game")


@pytest.mark.parametrize(
    ("delimiter", "cell"),
    [(",", '"{},{}"'), (",", '"({}, {})"'), (",", "{} {}"), (";", "{}, {}"), ("\t", "{}|{}")],
)
def test_both_payoffs_in_a_cell(read, delimiter, cell):
    rows = (delimiter.join(map(cell.format, *row)) for row in zip(U, V, strict=True))
    assert read("\n".join(rows)) == Game(U, V, name="game")


def test_a_comma_that_could_be_either(read):
    text = "3,3;0,5\n5,0;1,1"
    with pytest.raises(InputError, match=r"game\.csv: line 1, column 1 is '3,3'.*decimal comma"):
        read(text)
    assert read(text, decimal=",").U.tolist() == [[3.3, 0.5], [5, 1.1]]
    assert read(text, decimal=".").V.tolist() == [[3, 5], [0, 1]]
    with pytest.warns(UserWarning, match="read as two payoffs"):
        assert read(text.replace(";", "\t")) == read(text, decimal=".")
    assert read("1,5;-0,5\n2,5;1,5").U.tolist() == [[1.5, -0.5], [2.5, 1.5]]


@pytest.mark.parametrize(
    ("content", "ending", "message"),
    [
        ("1,2\n3,", ".csv", "line 2, column 2 is empty"),
        ("1,,2\n3,4,5", ".csv", "line 1, column 2 is empty"),
        (",2\n3,4", ".csv", "line 1, column 1 is empty"),
        ("L,R\n1,\n3,", ".csv", "names 2 columns"),
        ("1,2\n\n3,x", ".csv", "line 3, column 2 is 'x'"),
        ("x,2\n3,4", ".csv", "line 1, column 1 is 'x'"),
        ("nan,inf\n3,4", ".csv", "line 1, column 1 is 'nan'"),
        ("1,1/0\n3,4", ".csv", "'1/0'"),
        ("1,1½\n3,4", ".csv", "'1½'"),
        ("1,(2)\n3,4", ".csv", "with a minus"),
        ("1;1,000\n3;4", ".csv", "thousands"),
        ("1;1.000\n3;4", ".csv", "thousands"),
        ("1 000;2 000\n3 000;4 000", ".csv", "'1 000'"),
        ("1\u00a0500;2\u00a0500", ".csv", "thousands separator"),
        ("1.5;2,5\n3;4", ".csv", "one decimal mark"),
        ('"1,2,3","4,5,6"', ".csv", "two players"),
        ('"(1, 2)",3', ".csv", "give every cell two payoffs"),
        ("1;2,3;4\n5;6,7;8", ".csv", "semicolons or by commas"),
        ("T,1\nT,2", ".csv", "line 2, column 1 is 'T'"),
        ("id,L,R\n1,5,6\n2,7,8", ".csv", "the rows' numbers"),
        ("1," * 300, ".csv", "1 to 256"),
        ("1\n" * 600_000, ".csv", "larger than 1 MiB"),
        (" \n", ".csv", "empty"),
        (b"PK\x03\x04\x14", ".csv", "plain text"),
        ("1,2", ".xls", "Choose from: .nfg"),
        ("1,2", ".xlsx", "not an Excel workbook"),
        ("a." * 20_000 + "b = 1", ".toml", "too many dots"),
        ("[" + '"a" . ' * 9000 + "b]", ".toml", "too many dots"),
        ("U = [[0x" + "f" * 9000 + "]]", ".toml", "a huge number"),
        ('NFG 1 R "" {"a" "b" "c"} {1 1 1} 1 2', ".nfg", "line 1: expected a finite payoff"),
        ('NFG 1 R "" {"a" "b"} {1 2}\n1 2\n3', ".nfg", "line 3: expected a finite payoff"),
        ('NFG 1 R "" {"a" "b"} {1 1} 1 2 3', ".nfg", "after all 1×1 cells"),
        ('NFG 1 R "" {"a" "b"} {1 1} {{"" 1 2}} 2', ".nfg", "from 0 to 1"),
        ('NFG 1 R "" {"a" "b"} {99999 99999} 1', ".nfg", "1 to 256"),
        ('EFG 2 R ""', ".nfg", "expected 'NFG'"),
        ('{"U": [[1, null]]}', ".json", "row 1, column 2 of U is None"),
        ('{"U": [[1, true]]}', ".json", "is True"),
        ('{"U": [[NaN]]}', ".json", "is nan"),
        ('{"U": [[1]], "U": [[2]]}', ".json", "given twice"),
        ("[[[1, 2, 3]]]", ".json", "two players"),
        ("[" * 100_000, ".json", "nested too deeply"),
        ("U = [[1], [2, 3]]", ".toml", "row 2 of U has 2 cells"),
        ("U = [[1]]\nactons = []", ".toml", "did you mean 'actions'"),
        ("U = [[__import__('os')]]", ".toml", "not valid TOML"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_errors_name_the_place_and_the_cause(read, content, ending, message):
    with pytest.raises(InputError, match=message):
        read(content, ending)


def test_rows_that_may_not_be_actions_are_not_read_silently(read):
    with pytest.warns(UserWarning, match="from line 4"):
        read("1,2\n3,4\n\n5,6\n7,8")
    with pytest.warns(UserWarning, match="'Total' was read as an action"):
        read("T,1,2\nB,3,4\nTotal,4,6")


def test_documents(read):
    toml = "u = [[1/2, −1]]  # 1/3 of 'it'\nactions = [['a − 1/2'], ['x', 'y']]\nerrors = 1/10"
    expected = Game([[0.5, -1]], actions=[["a − 1/2"], "xy"], name="game", errors=0.1)
    assert read(toml, ".toml") == expected
    assert read(toml + "\ninitial = [1/4, 3/4]", ".toml").initial.tolist() == [0.25, 0.75]
    assert read("[[[1, 2], [3, 4]]]", ".json", memory=2) == Game([[1, 3]], [[2, 4]], 2, name="game")


def test_gambits_empty_names_give_way_to_those_that_are_given(read):
    game = read('NFG 1 R "" {"X" "Y"} {{"" "1"} {"a" "a" "a 1"}} ' + "0 " * 12, ".nfg")
    assert game.actions == (("1'", "1"), ("a 1'", "a 2", "a 1"))


def test_gambit_outcomes(read):
    text = r'NFG 1 R "A \"B\"" {"X" "Y"} {{"s" "s"} {"" "t"}} "c" {{"" 1/2, -1} {"" 3 4}} 2 0 1 1'
    actions = ("s 1", "s 2"), ("1", "t")
    assert read(text, ".nfg") == Game(
        [[3, 0.5], [0, 0.5]], [[4, -1], [0, -1]], actions=actions, name='A "B"'
    )


@pytest.mark.skipif("MMENV_NFG_SAMPLES" not in os.environ, reason="Gambit's samples are GPL")
def test_gambits_own_files():
    """MMENV_NFG_SAMPLES is a folder of .nfg files, with their payoffs in expected.json."""
    folder = Path(os.environ["MMENV_NFG_SAMPLES"])
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if len(expected["shape"]) == 2:
            game = Game.from_file(folder / name)
            payoffs = np.vectorize(lambda text: float(Fraction(text)))(expected["payoffs"])
            assert np.array_equal([game.U, game.V], payoffs), name
        else:
            with pytest.raises(InputError, match="3 players"):
                Game.from_file(folder / name)


@st.composite
def games(draw):
    m, k = draw(st.integers(2, 4)), draw(st.integers(2, 4))
    payoff = st.integers(-9, 9) | st.floats(-1e20, 1e20)
    matrix = st.lists(st.lists(payoff, min_size=k, max_size=k), min_size=m, max_size=m)
    name = st.from_regex(r'[A-Dß猫][a-d1 ,;"{\\]{0,4}[a-d]', fullmatch=True)
    actions = [draw(st.lists(name, min_size=n, max_size=n, unique=True)) for n in (m, k)]
    return Game(draw(matrix), draw(st.none() | matrix), actions=actions, name="game")


def written(game, ending):
    U, V, (rows, columns) = game.U.tolist(), game.V.tolist(), game.actions
    if ending in (".json", ".toml"):
        document = {"U": U, "V": V, "actions": game.actions}
        lines = [f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in document.items()]
        return json.dumps(document) if ending == ".json" else "\n".join(lines)
    if ending == ".nfg":
        names = (" ".join(json.dumps(n, ensure_ascii=False) for n in side) for side in game.actions)
        payoffs = " ".join(map(repr, np.stack([U, V]).T.ravel().tolist()))
        return 'NFG 1 R "game" {{"X" "Y"}} {{ {{{}}} {{{}}} }}\n'.format(*names) + payoffs
    cell = "{}" if np.array_equal(game.V, -game.U) else "({}, {})"
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if ending == ".tsv" else ",")
    writer.writerow(["", *columns])
    writer.writerows([row, *map(cell.format, u, v)] for row, u, v in zip(rows, U, V, strict=True))
    return text.getvalue()


ENDINGS = [".csv", ".tsv", ".nfg", ".json", ".toml"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ENDINGS)
@given(game=games(), encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_a_written_game_reads_back(read, ending, game, encoding):
    assert read(written(game, ending).encode(encoding), ending) == game


@pytest.mark.parametrize("ending", ENDINGS)
@settings(max_examples=200)
@given(game=games(), data=st.data())
def test_damaged_text_gives_a_game_or_our_error(read, ending, game, data):
    content = bytearray(written(game, ending).encode())
    junk = st.binary(max_size=3) | st.text('",;{}[]\n\t/-e9. \\=', max_size=4).map(str.encode)
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.integers(0, 12))] = data.draw(junk)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            assert np.isfinite(read(bytes(content), ending).U).all()
        except InputError as error:
            assert f"game{ending}: " in str(error)  # noqa: PT017


def test_the_command_line_takes_a_file(cli, tmp_path):
    (tmp_path / "mine.CSV").write_text("1,5;2,5\n3,5;0,5")
    assert "decimal" in cli("run --game mine.CSV", fails=True)
    (tmp_path / "spec.toml").write_text(
        'games = "a.txt"\nsteps = 1\nseeds = 1\nmeasures = "payoff"'
    )
    (tmp_path / "a.txt").write_text(",L,R\nT,1.5 7,2 0")
    for line, shows in {
        "run --game mine.CSV --decimal , --steps 5 --agents mmga mmga": "2×2 actions, zero-sum",
        "compare random --game mine.CSV --decimal , --steps 1 --seeds 1": "3.5, -3.5",
        "sweep spec.toml": "Read a.txt: 1×2 actions, not zero-sum",
    }.items():
        assert shows in cli(line)
    assert mmenv.load("results/run/ode.nc").game == Game([[1.5, 2.5], [3.5, 0.5]], name="mine")
    assert "no such file" in cli("compare --game other.nfg", fails=True)


def test_a_nashpy_game():
    assert Game.from_nashpy(nashpy.Game(U, V), 2) == Game(U, V, 2)
    assert Game.from_nashpy(nashpy.Game(U)) == Game(U)


def test_fractions_keep_their_signs(read):
    assert read("-1/2,1/-4\n-3/-4,+1/8").U.tolist() == [[-0.5, -0.25], [0.75, 0.125]]


def test_a_byte_order_mark_overrules_the_given_encoding(read):
    assert read(LABELLED.encode("utf-8-sig"), encoding="cp1251").actions == NAMES
