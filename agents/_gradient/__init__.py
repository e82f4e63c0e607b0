"""Rules that learn from exact advantages: users' own, and the standard ones."""
