"""A pymoo problem from a function of named variables that returns named outputs."""
