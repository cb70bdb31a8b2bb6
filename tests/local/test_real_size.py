import numpy as np
import pytest
from benchmark_cases import hanging_chain, network
from descents import cost


def test_a_chain_of_rigid_links_from_a_random_start():
    case = hanging_chain(30)
    assert max(cost(case, case.f_opt + 1e-4, 1500, seed) for seed in (1, 2)) < 1500


@pytest.mark.parametrize("n_nodes", [30, 55])
def test_the_balance_of_a_network_from_a_random_start(n_nodes):
    assert np.median([cost(network(n_nodes), 1e-4, 2500, seed) for seed in (1, 2, 3)]) < 2000
