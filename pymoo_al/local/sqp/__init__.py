"""The insides of `QuasiNewton`. Start at `descent`."""
