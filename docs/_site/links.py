"""Makes the links of the repository work on the site, and links public names to their entries."""

import re
from collections import defaultdict
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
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
_ALSO_OTHER_THINGS = {"compiled", "env", "load", "stable_round"}


def _rewrite_links(text: str) -> str:
    for target, replacement in _ON_THE_SITE.items():
        text = re.sub(rf"(?<=\]\(){target}(?=[)#])", replacement, text)
    return text


def _on_page(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = _rewrite_links(source[0])


def _on_included(app: Sphinx, path: Path, page: str, source: list[str]) -> None:
    source[0] = _rewrite_links(source[0])


def _entries_by_ending(app: Sphinx) -> dict[str, list[str]]:
    """For "Game.named" and the like, the full names that end so."""
    found = defaultdict(list)
    for name in app.env.domains.python_domain.objects:
        parts = name.split(".")
        for start in range(len(parts)):
            found[".".join(parts[start:])].append(name)
    return found


def _link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Link code such as `evaluate` or `Game.named(...)`, if it can mean only one public name."""
    entries = _entries_by_ending(app)
    for code in list(tree.findall(nodes.literal)):
        name = re.sub(r"\(.*\)$", "", code.astext())
        if len(entries.get(name, ())) != 1 or name in _ALSO_OTHER_THINGS or not _in_prose(code):
            continue
        entry = app.env.domains.python_domain.objects[entries[name][0]]
        if entry.objtype in ("function", "class", "exception") or "." in name:
            link = make_refnode(app.builder, page, entry.docname, entry.node_id, code.deepcopy())
            code.replace_self(link)


def _in_prose(node: nodes.Node) -> bool:
    return node is None or (not isinstance(node, _NOT_PROSE) and _in_prose(node.parent))


def setup(app: Sphinx) -> None:
    """Rewrite links as pages are read, and add links once all entries are known."""
    app.connect("source-read", _on_page)
    app.connect("include-read", _on_included)
    app.connect("doctree-resolved", _link_names)
