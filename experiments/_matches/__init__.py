"""Agents playing each other: `play`, `ensemble`, and the two loops behind them."""
