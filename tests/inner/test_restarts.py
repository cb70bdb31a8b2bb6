"""When a population's run ends, and how the next one differs."""

from functools import partial

import numpy as np
from black_box import BlackBox, disc
from contexts import context_for

from pymoo_al import EM, PHR
from pymoo_al.core.search import run_blocking
from pymoo_al.inner.adapter import Inner
from pymoo_al.inner.covariance import CovarianceSolver
from pymoo_al.inner.guided import GuidedPopulation


def population_on_the_disc():
    context = context_for(problem := disc())
    return GuidedPopulation(
        context, partial(Inner(EM(), problem, context.space).solver, context), PHR()
    )


def one_run(population):
    run_blocking(population.context, population.generation())
    while not population.finished:
        run_blocking(population.context, population.generation())
    return population.age


def test_a_run_leaves_the_last_digits_to_a_local_search_that_is_ahead_of_it():
    ages = []
    for has_peers in (True, False):
        population = population_on_the_disc()
        population.has_peers, population.context.best_rank = has_peers, (0.0, 1.5)
        ages.append(one_run(population))
    assert ages[0] < 0.6 * ages[1]


def test_cma_es_learns_a_rotated_ellipsoid_and_grows_at_each_restart():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    problem = BlackBox(
        lambda x: np.logspace(0, 6, 6) @ (turn @ (x - 1)) ** 2, xl=[-5] * 6, xu=[5] * 6
    )
    context = context_for(problem)
    solver = CovarianceSolver(context, 0)
    solver.begin(X := solver.first_points(None), context.evaluate(X), lambda V: V[:, 0])
    while context.spent < 3500:
        run_blocking(context, solver.generation(lambda V: V[:, 0]))
    assert context.best_rank[1] < 1e-8
    assert [len(CovarianceSolver(context, k).first_points(None)) for k in range(3)] == [9, 27, 81]


def test_em_tries_both_kinds_of_move_and_then_mostly_the_better_one():
    population, runs = population_on_the_disc(), []
    population._variant_ranks = [(0.0, 1.0), (0.0, 2.0)]
    for _ in range(6):
        population.finished = True
        run_blocking(population.context, population.generation())
        runs.append((population.solver._mechanism.mean_share, population.age))
    assert runs == [(0.3, 22), (0.9, 33), (0.3, 22), (0.3, 22), (0.9, 111), (0.3, 22)]
