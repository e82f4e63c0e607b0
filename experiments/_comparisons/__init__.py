"""Round robins: `compare.py` for agents that learn, and `tournament.py` for fixed strategies."""
