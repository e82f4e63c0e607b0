"""What every solver shares: the `Chain` that it fills in, and the game and tables in kernels."""
