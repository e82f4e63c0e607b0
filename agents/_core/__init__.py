"""What every agent is, and all that the run loops may do with one. `agent.py` comes first."""
