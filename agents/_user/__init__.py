"""Users' own classes under `@compiled`."""
