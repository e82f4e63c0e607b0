"""Work in cells that are spread over cores or a cluster, and saved: for sweeps and comparisons."""
