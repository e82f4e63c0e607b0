"""The name under which `agents/_sb3.py` imports `random_state_for`."""

from mmenv.sb3._global_random import random_state_for as dice_for

__all__ = ["dice_for"]
