"""The strategy of `noisy=True`: descents on regressions, and answers confirmed by new draws."""
