"""Telling one version of a user's code from another, so that saved work is known to be its own."""
