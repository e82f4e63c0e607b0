"""A page to explore a result. Python lays out the data, and the scripts beside it draw."""
