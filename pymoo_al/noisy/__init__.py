"""`noisy=True`: regression finds the answer, and new draws at it decide what is claimed of it."""
