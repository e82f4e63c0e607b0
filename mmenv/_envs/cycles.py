"""The default length of an episode. The registries need it before any game is imported."""


class DefaultCycles(int):
    """The default for `max_cycles`. Unlike a number that was given, it yields to a horizon."""


DEFAULT_CYCLES = DefaultCycles(1000)
