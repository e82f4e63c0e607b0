"""Games and their states as text."""
