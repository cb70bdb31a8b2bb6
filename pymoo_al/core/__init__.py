"""What every method shares: the driver, the journal, feasibility and the result."""
