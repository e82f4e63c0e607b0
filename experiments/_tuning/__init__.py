"""Tuning an agent: the settings to try, and how each is scored."""
