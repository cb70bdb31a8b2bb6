"""The local search over integers, switches and catalogue parts. `descent.py` has its loop."""
