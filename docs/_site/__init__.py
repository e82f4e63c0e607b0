"""Sphinx extensions for this site."""
