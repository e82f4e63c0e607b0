"""Compiled code. Nothing here checks an index, so the callers check every shape first."""

from mmenv._jit import indexing  # noqa: F401 (it teaches Numba an operator)
