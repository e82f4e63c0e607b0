"""What every subject needs: errors, checks of arguments, safe writing, threads and Ctrl-C."""
