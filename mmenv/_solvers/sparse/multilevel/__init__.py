"""Multilevel aggregation, for large chains that hardly mix (Horton and Leutenegger, 1994).

**Chosen** for chains of more than 1,024 states when Gauss-Seidel gives up, and before that if
the players' rows are ε-greedy over many actions.

**Method.** Sweeps are slow where play stays long in one part of the chain. So each state joins the
one that it most likely moves to, and these *blocks* are the nodes of a smaller chain, whose nodes
join in turn. A sweep on each of those *levels* settles what happens on its own time scale. The
stationary distribution is found without a subtraction, in numbers of unbounded range, so even the
rarest state has all its digits. A value is kept as a sum with a term for each level, so that the
difference between two states of one block stays accurate however large both values are.

| File | Its part |
|---|---|
| `moves.py` | The chain as a sparse graph |
| `levels.py` | Joining nodes into blocks |
| `stationary.py` | The stationary distribution |
| `values.py` | Values, on those levels |
| `rewards.py` | What goes into the values, and the advantages that come out |
| `solver.py` | Filling in a `Chain` |

**Gives up** with a `NumericalError` if the sweeps do not converge, or if rounding could swamp the
values, as it can when long-lived cycles tie. A graph that does not fit in memory goes to GMRES.
"""
