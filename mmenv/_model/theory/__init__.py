"""What follows from a game without a solver: its matrix, minimax strategies and symmetry."""
