"""Checking what callers give, and turning it into the model's own forms."""
