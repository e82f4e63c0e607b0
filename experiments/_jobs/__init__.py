"""The jobs of sweeps and comparisons, which are spread over cores or a cluster, and saved."""
