"""Shifts the random stream of every search, to show that no test rests on one lucky path."""

import os

import numpy as np

from pymoo_al.core.driver import Driver
from pymoo_al.inner.swarm import SwarmAlgorithm

VARIABLE = "PYMOO_AL_TEST_SHIFT"  # so that the tests' own scripts are shifted alike


def amount():
    return int(os.environ.get(VARIABLE, 0))


def apply():
    context_of, set_up = Driver._context, SwarmAlgorithm._setup

    def context(self, replay):
        made = context_of(self, replay)
        made.rng = np.random.default_rng([self.seed, amount()]) if amount() else made.rng
        return made

    def setup(self, problem, **keywords):
        self.random_state.bit_generator.advance(amount() * 10**9)
        return set_up(self, problem, **keywords)

    if amount():
        Driver._context, SwarmAlgorithm._setup = context, setup
