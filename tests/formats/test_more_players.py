"""Files of games with more than two players."""

import json

import numpy as np
import pytest

from mmenv import Game, InputError

PAYOFFS = np.arange(36.0).reshape(3, 2, 3, 2)
CELLS = [PAYOFFS[:, a, b, c] for c in range(2) for b in range(3) for a in range(2)]
HEAD = 'NFG 1 R "three" { "A" "B" "C" }'
OUTCOMES = " ".join('{{ "" {}, {}, {} }}'.format(*cell) for cell in CELLS)
FILES = {
    "list.nfg": f"{HEAD} {{ 2 3 2 }}\n" + " ".join(map(str, np.ravel(CELLS))),
    "outcomes.nfg": f'{HEAD} {{ {{ "u" "d" }} {{ "l" "m" "r" }} {{ "n" "f" }} }} "" '
    f"{{ {OUTCOMES} }} {' '.join(map(str, range(1, 13)))}",
    "game.json": json.dumps({"payoffs": PAYOFFS.tolist()}),
    "game.toml": f"payoffs = {PAYOFFS.tolist()}\nrecall = 'others'\nerrors = [0, 1/10, 0]",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_every_cell_pays_the_right_player(tmp_path, cli, name):
    (tmp_path / name).write_text(FILES[name])
    game = Game.from_file(tmp_path / name, memory=[1, 0, 1])
    assert game.payoffs.tolist() == PAYOFFS.tolist()
    assert game.n_rows == ((6, 1, 6) if name == "game.toml" else (12, 1, 12))
    printed = cli(f"run --game {name} --steps 2")
    assert "2×3×2 actions" in printed
    assert "11, 23, 35" in printed


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"payoffs": PAYOFFS[:2].tolist()}, r"shape \(2, 2, 3, 2\)"),
        ({"payoffs": [[[1, 2]], [[1]]]}, r"payoffs\[1\]\[0\] is \[1\]; give a list of 2"),
        ({"payoffs": [[[1, "x"]], [[1, 2]]]}, r"payoffs\[0\]\[0\]\[1\]"),
        ({"payoffs": [[[1]], [[1]]], "U": [[1]]}, "keep one"),
    ],
)
def test_bad_documents(tmp_path, document, message):
    (tmp_path / "game.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        Game.from_file(tmp_path / "game.json")
