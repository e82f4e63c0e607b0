"""Users' objects in compiled code.

Their methods allocate, slice and draw random numbers, so they get all of Numba, with every index
checked. A `Mirror` holds an object's attributes for that code, and gives them back afterwards.
"""

from mmenv._jit.objects.mirror import Mirror

__all__ = ["Mirror"]
