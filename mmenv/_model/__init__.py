"""What a game, a state and a strategy are, in plain NumPy."""
