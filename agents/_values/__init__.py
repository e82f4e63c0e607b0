"""Learners of action values. `q_learning.py` is the plainest."""
