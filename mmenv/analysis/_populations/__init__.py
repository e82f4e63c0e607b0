"""Evolution in a population of strategies."""
