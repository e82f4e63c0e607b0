"""How a number outside the range of a float is kept: as `mantissa * RADIX**exponent`.

The mantissa stays within a factor `SPAN` of 1, so the product of two is still a float.
"""

import math

SPAN = 2.0**256
RADIX = 2.0**512
LOG_RADIX = math.log(RADIX)
