"""The Markov chain of two strategies, and the ways to solve it. `chain.py` comes first."""
