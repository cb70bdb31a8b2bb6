"""The outer augmented Lagrangian: its schedule of starts, its population and the named methods."""
