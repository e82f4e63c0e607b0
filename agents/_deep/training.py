"""What PPO, A2C and DQN have in common during a match."""

from mmenv._jit import Struct
from mmenv.agents._core.seat import Seat
from mmenv.agents._deep.experience import Experience
from mmenv.agents._deep.optimiser import Optimiser


class Training(Struct):
    """The base of each algorithm's state, which adds its networks."""

    seat: Seat
    experience: Experience
    optimiser: Optimiser
    gamma: float
    last_round: int  # the last that it learns from
