"""Overrides for constants under measurement, from TUNE="a=1,b=2". Not part of the interface."""

import os

_GIVEN = dict(pair.split("=") for pair in os.environ.get("TUNE", "").split(",") if pair)


def T(name: str, default: float) -> float:
    return float(_GIVEN.get(name, default))
