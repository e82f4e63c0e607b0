"""Figures and tables go into a paper as they are."""

import io
import re

import matplotlib
import pytest
from helpers import DATA
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages

from mmenv import Game, plots
from mmenv.agents import Automaton, Fixed
from mmenv.experiments import compare, play, tournament

AGENTS = {"[a_b] 5% & $x$": "always-defect", r"*<\^~|#{}>": "always-cooperate"}
FIRST = r"{[}a\_b] 5\% \& \$x\$"
SECOND = (
    r"{*}\textless{}\textbackslash{}\textasciicircum{}\textasciitilde{}\textbar{}\#\{\}"
    r"\textgreater{}"
)


def font_types(content):
    return set(re.findall(rb"/Subtype /(Type3|CIDFontType2)|/FontType (\d+)", content))


@pytest.fixture
def run(dilemma):
    return play(dilemma, Fixed(0.5), Fixed(0.5), 1)


@pytest.fixture
def comparison(dilemma):
    return compare(dilemma, AGENTS, 1, 2, workers=1)


@pytest.mark.parametrize("result", ["a.nc", DATA / "comparison-v1.nc", DATA / "sweep-v1.nc"])
def test_the_command_writes_no_type_3_font(cli, run, tmp_path, result):
    run.save("a.nc")
    cli("plot --out x.pdf", result)
    assert font_types((tmp_path / "x.pdf").read_bytes()) == {(b"CIDFontType2", b"")}


@pytest.mark.slow
@pytest.mark.parametrize(("form", "font"), [("pdf", (b"CIDFontType2", b"")), ("eps", (b"", b"42"))])
def test_a_figure_that_the_user_saves_has_no_type_3_font(run, dilemma, form, font):
    for figure in (
        plots.payoffs(run).figure,
        tournament(dilemma, ["grim", "random"]).figure(),
        Automaton.from_nodes({"kind": {"play": "C", "next": "kind"}}).figure(),
    ):
        figure.savefig(file := io.BytesIO(), format=form)
        assert font_types(file.getvalue()) == {font}
    pyplot.close("all")
    assert matplotlib.rcParams["pdf.fonttype"] == 3


def test_a_page_among_others_is_written_as_they_are(run):
    """Its text would be garbled if it were encoded for another type of font than the file's."""
    ours = plots.payoffs(run).figure
    pyplot.close("all")
    contents = []
    for save in (type(ours).savefig, pyplot.Figure.savefig):
        ours.draw_without_rendering()
        ours.set_layout_engine("none")
        with PdfPages(file := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            save(ours, pages, format="pdf")
        contents.append(file.getvalue())
    assert contents[0] == contents[1]


def rows(table, **options):
    lines = table.to_latex(**options).splitlines()
    return [line.removesuffix(r" \\").split(" & ") for line in lines if line.endswith(r"\\")]


def test_a_summary_has_escaped_names_and_its_intervals_beside_the_means(comparison):
    header, first, second = rows(comparison.summary())
    assert header == ["agent", "information", "payoff", "regret", "exploitability", "best reply"]
    assert first[:3] == [FIRST, "none", r"$3.000 \pm 0.000$"]
    assert second[0] == SECOND
    assert rows(comparison.summary()[["payoff"]], caption="Ours")[2] == [SECOND, "$1.500$"]


def test_the_other_tables_are_ready_too(comparison, dilemma):
    assert rows(comparison.cross_play())[:2] == [
        ["agent", FIRST, SECOND],
        [FIRST, "$1.000$", "$5.000$"],
    ]
    assert rows(comparison.differences())[2] == [SECOND, FIRST, *["$-1.500$"] * 3, "$<0.001$"]
    assert rows(tournament(dilemma, AGENTS).ranking())[1] == [FIRST, "1", "$5.000$"]


def test_small_payoffs_keep_their_digits_and_one_seed_has_no_interval(dilemma):
    small = Game(*(1e-4 * dilemma.payoffs), actions="CD")
    assert rows(compare(small, AGENTS, 1, 1, workers=1).summary())[1][2] == "$0.000300$"


def test_upper_bounds_are_marked_in_their_cells(dilemma):
    summary = compare(dilemma.replace(horizon=2), AGENTS, 1, 1, workers=1).summary()
    assert rows(summary)[1][2:4] == ["$3.000$", r"$\leq 0.000$"]
    assert summary.to_latex().startswith(r"\begin{tabular}{llrrrr}")


def test_the_options_of_pandas_keep_their_meaning(comparison):
    header, *_, last = rows(comparison.summary(), columns=["payoff_ci"], float_format="%.1f")
    assert (header[1], last[1]) == (r"payoff\_ci", "0.0")
