"""Agents that do not learn: tables, automata and pools."""
