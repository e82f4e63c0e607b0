"""Users' objects in compiled code.

Their methods allocate, slice and draw random numbers, so they get all of Numba, with every index
checked. A `Mirror` holds an object's attributes for that code, and gives them back afterwards.

Numba's Python is not quite Python. `rewriting` mends what shows in a function's text, `lowering`
what shows once its types are known. `library`, `conversions` and `distributions` add
parts of NumPy.
"""

from mmenv._jit.objects.lending import fill_if_it_fits, lent_copy
from mmenv._jit.objects.mirror import Mirror

__all__ = ["Mirror", "fill_if_it_fits", "lent_copy"]
