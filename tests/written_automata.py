"""Small automata whose play can be worked out by hand."""

from mmenv.agents import Always, Automaton, Mixture

GRUDGER_NODES = {
    "trusting": {"play": "C", "next": {"C": "trusting", "D": "angry"}},
    "angry": {"play": "D", "next": "angry"},
}
GRUDGER_TOML = """\
# It never forgives.
[nodes.trusting]
play = "C"
next = { C = "trusting", D = "angry" }

[nodes.angry]
play = "D"
next = "angry"
"""


def grudger():
    return Automaton.from_nodes(GRUDGER_NODES, name="grudger")


def moody():
    """Both its actions and its moves are random, and its moves depend on both actions."""
    return Automaton.from_nodes(
        {
            "calm": {
                "play": {"C": 0.9, "D": 0.1},
                "next": {"CD": {"calm": 0.3, "cross": 0.7}, "else": "calm"},
            },
            "cross": {
                "play": {"C": 0.2, "D": 0.8},
                "next": {"C": {"calm": 0.4, "cross": 0.6}, "D": "cross"},
            },
        },
        start={"calm": 0.75, "cross": 0.25},
    )


def pool():
    return Mixture({"grudger": grudger(), "moody": moody(), "kind": Always("C")}, [2, 1, 1])
