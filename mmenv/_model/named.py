"""The named games, as (U, V, actions). A V of None makes the game zero-sum."""

NAMED: dict[str, tuple[list[list[int]], list[list[int]] | None, list[str]]] = {
    "matching-pennies": ([[1, -1], [-1, 1]], None, ["H", "T"]),
    # The action order follows the authors' matrix, in which each action beats the next.
    "rock-paper-scissors": ([[0, 1, -1], [-1, 0, 1], [1, -1, 0]], None, ["R", "S", "P"]),
    "extended-rock-paper-scissors": (
        [[0, 1, 0, -1], [-1, 0, 1, 0], [0, -1, 0, 1], [1, 0, -1, 0]],
        None,
        ["A", "B", "C", "D"],
    ),
    "prisoners-dilemma": ([[3, 0], [5, 1]], [[3, 5], [0, 1]], ["C", "D"]),
    "stag-hunt": ([[4, 0], [3, 2]], [[4, 3], [0, 2]], ["Stag", "Hare"]),
    "chicken": ([[0, -1], [1, -10]], [[0, 1], [-1, -10]], ["Swerve", "Straight"]),
    "battle-of-the-sexes": ([[3, 0], [0, 2]], [[2, 0], [0, 3]], ["Opera", "Football"]),
}
