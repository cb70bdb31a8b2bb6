"""Models of evaluated points, and the best point of a model in a trust region."""
