"""Reading strategies from logs of play."""
