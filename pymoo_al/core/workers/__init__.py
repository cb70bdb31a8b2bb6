"""Evaluations outside the run's own thread: `workers=`, `timeout=` and `executor=`."""
