from ._runs import divergence as divergence
from ._runs import exploitability as exploitability
from ._runs import overview as overview
from ._runs import payoffs as payoffs
from ._runs import phase_portrait as phase_portrait
from ._runs import simplex as simplex
from ._runs import strategies as strategies
