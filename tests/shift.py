"""Shifts the random stream of every search, to show that no test rests on one lucky path."""

import os

import numpy as np

from pymoo_al.core.driver import Driver
from pymoo_al.inner.swarm import SwarmAlgorithm

VARIABLE = "PYMOO_AL_TEST_SHIFT"  # so that the tests' own scripts are shifted alike


def apply():
    if not (shift := int(os.environ.get(VARIABLE, 0))) or hasattr(Driver, "_shift"):
        return
    context_of, set_up, Driver._shift = Driver._context, SwarmAlgorithm._setup, shift

    def context(self, replay):
        made = context_of(self, replay)
        made.rng = np.random.default_rng([self.seed, shift])
        return made

    def setup(self, problem, **keywords):
        self.random_state.bit_generator.advance(shift * 10**9)
        return set_up(self, problem, **keywords)

    Driver._context, SwarmAlgorithm._setup = context, setup
