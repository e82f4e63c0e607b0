"""Solvers that keep a chain's whole matrix, for small games. `gth.py` is the usual one."""
