"""What a run has found, for people: the report, and the table of its evaluations."""
