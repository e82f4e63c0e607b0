"""The continualized MMRD and MMGA, which Theorem 3 shows to be one ODE:

    dx[s, a]/dt = x[s, a] p[s] (Q[s, a] - Σ x[s, a'] Q[s, a']),

where p is the stationary distribution and Q[s, a] the expected future payoff of playing a in s.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
