"""Solvers that keep only a chain's possible moves, or no matrix at all."""
