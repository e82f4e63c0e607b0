"""Measures of runs, and the stability of the ODE's orbits."""
