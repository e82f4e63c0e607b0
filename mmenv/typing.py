"""The names in mmenv's signatures, for your own annotations.

Strategy
    How one player plays. It is any of:

    - a table of probabilities, of shape (rows, actions), with a row for each state that the
      player tells apart;
    - such a table for a shorter memory, which ignores the older rounds;
    - one row, for all states;
    - with two actions, the probability of the first: one number, or one for each row;
    - `Logits` of a table or a row;
    - an agent that does not learn, or one that has just played in that seat;
    - with a horizon, a table for each round, as `best_response` gives it.

    That last form, an `Automaton` and a `Mixture` have a memory of their own. A function that needs
    one table says so.

Profile
    A list with a `Strategy` for each player. It can stand wherever `x, y` do.

Batch
    Many strategies of one player: a list, or an array or `Logits` with an axis for them in front.

AgentLike
    An instance of `mmenv.agents.Agent`.

Rule
    A function of a player's `logits`, `advantages` and `visits` that returns d logits / dt.

Progress
    A function that is called now and then with the share of the work that is done, from 0 to 1.

Array
    A NumPy array.
"""

from mmenv._model.arguments.strategies import Batch, Profile, Rule, Strategy
from mmenv._model.needs import AgentLike
from mmenv._support.checks import Array
from mmenv._support.progress import Progress

__all__ = ["AgentLike", "Array", "Batch", "Profile", "Progress", "Rule", "Strategy"]
