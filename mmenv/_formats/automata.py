"""An automaton's file as the arguments of `Automaton.from_nodes`."""

from pathlib import Path
from typing import Any

from mmenv._formats import structured
from mmenv._formats.text import MOST_BYTES_OF_DOCUMENTS, read_text
from mmenv._support import checks
from mmenv._support.errors import InputError

ENDINGS = (".json", ".toml")
KEYS = ("nodes", "start", "actions", "name")


def read_automaton(path: Path, encoding: str | None) -> dict[str, Any]:
    """The arguments in the file at `path`, whose ending says what it is."""
    ending = checks.choice("the file's ending", path.suffix.lower(), ENDINGS)
    text = read_text(path, encoding, MOST_BYTES_OF_DOCUMENTS)
    given = structured.known_keys(structured.parse(text, ending[1:].upper()), KEYS)
    given = {key: value for key, value in given.items() if value is not None}
    if "nodes" not in given:
        raise InputError("there are no nodes; give each by name under that key")
    if ending == ".json" and "start" not in given:
        raise InputError("there is no start; name the first node, since JSON keeps no order")
    return {"name": path.stem, **given}
