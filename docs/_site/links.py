"""Makes the repository's links work on the site, links public names, and checks every link."""

import re
from html import unescape
from os.path import normpath
from pathlib import Path
from urllib.parse import unquote

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.domains.python import ObjectEntry
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

# A page links to a file of the repository. On the site, that file is a part of another page.
_ON_THE_SITE = {
    r"\.\./README\.md": "index.md",
    r"(?:\.\./)?CONTRIBUTING\.md": "contributing.md",
    r"(?:\.\./)?examples/(\w+)\.(py|toml)": r"examples.md#\1\2",
    r"(?:\.\./)?(examples/\w+\.ipynb|LICENSE)": r"../\1",
    r"docs/([^)]+)": r"\1",
}
_NOT_PROSE = (
    nodes.reference,
    nodes.title,
    addnodes.desc_signature,
    addnodes.pending_xref,
)
# These names are also ordinary arguments and keys.
_ALSO_OTHER_THINGS = {"compiled", "env", "load", "payoffs", "run", "stable_round", "strategies"}


def _rewrite_links(text: str) -> str:
    for target, replacement in _ON_THE_SITE.items():
        text = re.sub(rf"(?<=\]\(){target}(?=[)#])", replacement, text)
    return text


def _on_page(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = _rewrite_links(source[0])


def _on_included(app: Sphinx, path: Path, page: str, source: list[str]) -> None:
    source[0] = _rewrite_links(source[0])


def _entries_by_ending(app: Sphinx, page: str) -> dict[str, ObjectEntry]:
    """For "Game.named" and the like, the entry that is meant.

    A single word is a function or a class, and not a member. Of several, it is the one on this
    `page`, or else the one nearest to the top of the package, and a measure before its plot.
    """
    objects = app.env.domains.python_domain.objects

    def distance(name: str) -> tuple[bool, int, bool]:
        return objects[name].docname != page, name.count("."), name.startswith("mmenv.plots.")

    found: dict[str, ObjectEntry] = {}
    for name in sorted(objects, key=distance):
        parts = name.split(".")
        is_member = objects[name].objtype not in ("function", "class", "exception")
        for start in range(len(parts) - is_member):
            found.setdefault(".".join(parts[start:]), objects[name])
    return found


def _link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Link code such as `evaluate` or `Game.named(...)` to its entry."""
    entries = _entries_by_ending(app, page)
    for code in list(tree.findall(nodes.literal)):
        name = re.sub(r"\(.*\)$", "", code.astext())
        if name in entries and _in_prose(code) and name not in _other_things(code):
            entry = entries[name]
            link = make_refnode(app.builder, page, entry.docname, entry.node_id, code.deepcopy())
            code.replace_self(link)


def _other_things(node: nodes.Node | None) -> set[str]:
    """The words that mean something else at `node`, such as its entry's arguments and members."""
    if node is None:
        return _ALSO_OTHER_THINGS
    names = _other_things(node.parent)
    if not isinstance(node, addnodes.desc):
        return names
    members = [*node[-1].findall(addnodes.desc_name), *node[0].findall(addnodes.desc_parameter)]
    return names | {member.astext().partition(":")[0] for member in members}


def _in_prose(node: nodes.Node) -> bool:
    return node is None or (not isinstance(node, _NOT_PROSE) and _in_prose(node.parent))


def _check_links(app: Sphinx, error: Exception | None) -> None:
    """Fail if a finished page links to a missing file or anchor. Sphinx checks only the sources."""
    if error:
        return
    pages = {path: path.read_text(encoding="utf-8") for path in Path(app.outdir).rglob("*.html")}
    anchors = {path: {"", *re.findall(r' id="(.*?)"', text)} for path, text in pages.items()}
    for path, text in pages.items():
        for link in sorted(set(re.findall(r'<a [^>]*href="([^":]*)"', text))):
            file, _, anchor = unquote(unescape(link)).partition("#")
            target = Path(normpath(path.parent / file)) if file else path
            if not target.exists() or anchor not in anchors.get(target, [""]):
                logging.getLogger(__name__).warning("%s has a broken link: %s", path.name, link)
                app.statuscode = 1


def setup(app: Sphinx) -> None:
    """Rewrite links as pages are read, add links once all entries are known, and check them."""
    app.connect("source-read", _on_page)
    app.connect("include-read", _on_included)
    app.connect("doctree-resolved", _link_names)
    app.connect("build-finished", _check_links)
