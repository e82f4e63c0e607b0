"""The documentation site is whole, and works offline. `make docs` builds it for readers."""

import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import browser
import pytest
import released
from sphinx.util.inventory import InventoryFile

from mmenv import Game, __version__, agents
from mmenv.experiments._names import BUILT_IN

ROOT = Path(__file__).parent.parent
AGENT = "mmenv.agents.Agent."
pytestmark = pytest.mark.slow


def build(source, out, *options):
    command = [
        sys.executable,
        "-m",
        "sphinx",
        "--quiet",
        "--fail-on-warning",
        *options,
        source,
        out,
    ]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    done = build(ROOT / "docs", out := tmp_path_factory.mktemp("site"))
    assert done.returncode == 0, done.stderr
    return out


def text_of(site, page):
    return (site / f"{page}.html").read_text(encoding="utf-8")


def test_every_public_name_has_its_entry(site):
    inventory = InventoryFile.loads((site / "objects.inv").read_bytes(), uri="").data
    entries = {name for kind in inventory if kind.startswith("py:") for name in inventory[kind]}
    names = [name for name in released.names() if name.startswith("mmenv.")]
    names += [f"mmenv.typing.{name}" for name in released.mmenv.typing.__all__]
    names += [f"mmenv.experiments.studies.{name}.run" for name in released.studies.NAMES]
    of_all_agents = {n.removeprefix(AGENT) for n in entries if n.startswith(AGENT)}
    of_relatives = {"window", "epsilon_decay", "initial_value", "temperature"}
    missing = {re.sub(r"^mmenv\.agents\.\w+\.", "", name) for name in names if name not in entries}
    assert missing <= of_all_agents | of_relatives
    for page in ("agents", "analysis", "experiments", "mmenv"):  # an alias that was spelt out
        assert not re.search(r"_SupportsArray|dtype|TypeAlias", text_of(site, f"api/{page}"))
    assert "&lt;function" not in text_of(site, "api/studies")  # a default by its address

    listed = text_of(site, "api/names")
    short_names = [*BUILT_IN, *Game.names(), *Game.names(stochastic=True)]
    assert [name for name in short_names if f">{name}<" not in listed] == []
    sections = {
        part.partition("<")[0]: part for part in text_of(site, "api/commands").split("<h2>")
    }
    flags = [flag.split(" ") for flag in released.flags() if " --" in flag.lstrip()]
    assert [each for each in flags if f">{each[1]}<" not in sections[f"mmenv {each[0]}"]] == []


def test_an_agent_lists_only_the_arguments_that_it_takes(site):
    inventory = InventoryFile.loads((site / "objects.inv").read_bytes(), uri="").data
    kinds = {name: getattr(agents, name) for name in agents.__all__ if name != "Agent"}
    takes = {name: inspect.signature(kind).parameters for name, kind in kinds.items()}
    arguments = {argument for own in takes.values() for argument in own}
    assert "mmenv.agents.MMGA.window" in inventory["py:attribute"]
    for name, own in takes.items():
        foreign = {f"mmenv.agents.{name}.{argument}" for argument in arguments - own.keys()}
        assert foreign & inventory["py:attribute"].keys() == set()


@pytest.mark.parametrize("width", [1280, 390])
def test_rules_are_typeset_and_fit(site, chromium, width):
    assert [path for path in site.glob("api/*") if "highlight-text" in path.read_text()] == []
    with browser.offline_page(chromium, site / "api/agents.html", width) as page:
        assert not page.locator("dd blockquote").count()
        for name in ("AnchoredMMGA", "PPO", "QLearning"):
            assert page.locator(f'[id="mmenv.agents.{name}"] + dd .formula math').count() > 1
        for formula in page.locator(".formula").all():
            assert formula.evaluate("element => element.scrollWidth <= element.clientWidth")
            assert not re.search(r"\\|\band\b", formula.text_content())


def test_a_name_with_several_entries_leads_to_the_one_that_is_meant(site):
    def targets(word, pages):
        link = rf'href="[^"#]*#([^"]*)"><code class="docutils[^>]*><span class="pre">{word}<'
        return {found for path in pages for found in re.findall(link, path.read_text())}

    manual = list(site.glob("*.html"))
    assert targets("exploitability", manual) == {"mmenv.analysis.exploitability"}
    assert targets("compare", manual) == {"mmenv.experiments.compare"}
    assert targets("strategy_table", [site / "api/sb3.html"]) == {"mmenv.sb3.strategy_table"}
    assert targets("payoffs", manual) == set()  # also a key of game files
    # There it is an argument of `tournament`.
    assert "mmenv.analysis.self_play" not in targets("self_play", [site / "api/experiments.html"])


@pytest.mark.parametrize("width", [1280, 390])
def test_every_page_fits_and_needs_no_network(site, chromium, width):
    pages = sorted(site.rglob("*.html"))
    assert site / "api/agents.html" in pages
    for path in pages:
        with browser.offline_page(chromium, path, width) as page:
            assert page.title().endswith(f"mmenv {__version__}"), path


def test_mathematics_is_typeset_and_names_lead_to_their_entries(site, chromium):
    with browser.offline_page(chromium, site / "model.html", 1280) as page:
        over, under = (page.locator("math mfrac > *").nth(n).bounding_box() for n in (0, 1))
        assert over["y"] + over["height"] <= under["y"]
        assert page.locator('math[display="inline"]').first.is_visible()
        page.get_by_role("link", name="dynamics.field").first.click()
        assert page.locator(":target").inner_text().startswith("mmenv.dynamics.field(")


def test_search_finds_names_and_words(site, chromium):
    with browser.offline_page(chromium, site / "index.html", 1280) as page:
        for words, found in (
            ("best_response", "analysis.best_response"),
            ("cluster", "Run a sweep"),
        ):
            page.locator("input.sidebar-search").fill(words)
            page.keyboard.press("Enter")
            page.locator("ul.search a", has_text=found).first.wait_for()


def build_page(folder, text):
    shutil.copytree(ROOT / "docs/_site", folder / "docs/_site")
    shutil.copy(ROOT / "docs/conf.py", folder / "docs")
    (folder / "docs/index.md").write_text(f"# Title\n\n[good](#title) and {text}\n")
    return build(folder / "docs", folder / "site")


@pytest.mark.parametrize("target", ["#no-such-heading", "no-such-page.md", "../examples/none.toml"])
def test_a_broken_link_fails_the_build(tmp_path, target):
    done = build_page(tmp_path, f"[bad]({target})")
    assert (done.returncode, done.stderr.count("myst.xref_missing")) == (1, 1)


def test_an_anchor_that_sphinx_does_not_check_fails_the_build(tmp_path):
    done = build_page(tmp_path, '<a href="genindex.html#module-lost">bad</a>')
    assert done.returncode == 1
    assert "index.html has a broken link: genindex.html#module-lost" in done.stderr
