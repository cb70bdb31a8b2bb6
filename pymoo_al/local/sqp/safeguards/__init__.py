"""Safeguards against what misleads derivatives: noise, hidden constraints and kinks."""
