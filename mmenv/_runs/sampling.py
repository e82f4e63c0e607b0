"""Marking the payoffs that are sampled, in files, tables and figures.

Exact payoffs need every player's table. Where a player has none, the payoffs of a record are the
mean rewards of the rounds since the record before.
"""

VARIABLE = "payoff_is_sampled"
"""The variable of a stored result that says where its payoffs are. It is absent if none is."""
EXPLANATION = (
    "Where a player has no table, payoffs are sampled: they are the mean rewards between records. "
    "Scores that need its table are missing."
)


def marked(title: str, is_sampled: object) -> str:
    """The `title` of a measure, with a mark if it `is_sampled`."""
    return f"{title} (sampled)" if is_sampled else title
