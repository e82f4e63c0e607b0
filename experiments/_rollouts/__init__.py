"""Episodes of agents that no longer learn."""
