from ._expansion import approximation as approximation
from ._ode import System as System
from ._ode import field as field
from ._ode import growth_rates as growth_rates
from ._ode import integrate as integrate
from ._q_learning import integrate_q as integrate_q
from ._q_learning import q_field as q_field
