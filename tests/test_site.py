"""The documentation site is whole, and works offline. `make docs` builds it for readers."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import browser
import pytest
import released
from sphinx.util.inventory import InventoryFile

from mmenv import Game, __version__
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
    missing = [name for name in names if name not in entries]
    assert [
        n for n in missing if re.sub(r"^mmenv\.agents\.\w+\.", "", n) not in of_all_agents
    ] == []
    assert "_SupportsArray" not in text_of(site, "api/mmenv")  # an alias that was spelt out
    assert "&lt;function" not in text_of(site, "api/studies")  # a default by its address

    listed = text_of(site, "api/names")
    short_names = [*BUILT_IN, *Game.names(), *Game.names(stochastic=True)]
    assert [name for name in short_names if f">{name}<" not in listed] == []
    sections = {
        part.partition("<")[0]: part for part in text_of(site, "api/commands").split("<h2>")
    }
    flags = [flag.split(" ") for flag in released.flags() if " --" in flag.lstrip()]
    assert [each for each in flags if f">{each[1]}<" not in sections[f"mmenv {each[0]}"]] == []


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


@pytest.mark.parametrize("target", ["#no-such-heading", "no-such-page.md", "../examples/none.toml"])
def test_a_broken_link_fails_the_build(tmp_path, target):
    shutil.copytree(ROOT / "docs/_site", tmp_path / "docs/_site")
    shutil.copy(ROOT / "docs/conf.py", tmp_path / "docs")
    (tmp_path / "docs/index.md").write_text(f"# Title\n\n[good](#title) and [bad]({target})\n")
    done = build(tmp_path / "docs", tmp_path / "site")
    assert (done.returncode, done.stderr.count("myst.xref_missing")) == (1, 1)
