"""The Markov chain of the players' strategies, and the ways to solve it.

Read `core/chain.py` first, and then `choice.py`.
"""
