"""What every kind of run shares: recording, blocks of runs, the result and its file."""
