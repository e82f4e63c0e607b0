"""Best responses, exploitability and equilibria."""
