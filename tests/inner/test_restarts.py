"""When a population's run ends, and how the next one differs."""

import numpy as np
from black_box import disc
from pymoo_al.auglag.population import GuidedPopulation

from pymoo_al import EM, PHR
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Context, run_blocking
from pymoo_al.core.space import Space
from pymoo_al.inner.adapter import Inner


def population_on_the_disc():
    problem = disc()
    space, rng = Space(problem), np.random.default_rng(1)

    def evaluate(X):
        return np.hstack(problem.evaluate(X))

    context = Context(space, Constraints(1, 0, 1e-4), rng, lambda x: None, evaluate)
    return GuidedPopulation(context, Inner(EM(), problem, space), PHR(), None)


def one_run(population):
    run_blocking(population.context, population.generation())
    while not population.finished:
        run_blocking(population.context, population.generation())
    return population.age


def test_a_run_leaves_the_last_digits_to_a_local_search_that_is_ahead_of_it():
    ages = []
    for is_polished in (True, False, None):
        population = population_on_the_disc()
        population.is_polished, population.context.best_rank = is_polished, (0.0, 1.5)
        ages.append(one_run(population))
    assert ages[0] < ages[1] < 0.6 * ages[2]


def test_em_tries_both_kinds_of_move_and_then_mostly_the_better_one():
    population, runs = population_on_the_disc(), []
    population._variant_ranks = [(0.0, 1.0), (0.0, 2.0)]
    for _ in range(6):
        population.finished = True
        run_blocking(population.context, population.generation())
        runs.append((population.solver._mechanism.mean_share, population.age))
    assert runs == [(0.3, 22), (0.9, 33), (0.3, 22), (0.3, 22), (0.9, 111), (0.3, 22)]
