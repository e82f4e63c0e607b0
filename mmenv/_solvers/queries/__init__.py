"""What callers ask of the solvers: payoffs, best responses and a gradient rule's feedback."""
