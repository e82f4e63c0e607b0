from ._overview import overview as overview
from ._scores import divergence as divergence
from ._scores import exploitability as exploitability
from ._scores import payoffs as payoffs
from ._strategies import phase_portrait as phase_portrait
from ._strategies import simplex as simplex
from ._strategies import strategies as strategies
