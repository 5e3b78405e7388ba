from itertools import permutations

import numpy as np
import pytest
import scipy.sparse as sp

from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.second_opinion import certified
from marketsim.solvers.programs.program import Program


@pytest.mark.parametrize("big", [1e6, 1e9, 1e10, 1e12])
def test_small_costs_decide_where_large_ones_cancel(big):
    """Three teams are matched to three jobs, and each match earns `big` and a little more."""
    one_each = sp.csr_array(np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))]))
    for seed in range(10):
        worth = np.random.default_rng(seed).permutation(9).reshape(3, 3)
        matching = Program(-big - worth.ravel(), one_each, np.zeros(6), np.ones(6), np.zeros(9), np.ones(9))
        best = max(worth[range(3), jobs].sum() for jobs in permutations(range(3)))
        assert worth.ravel() @ certified(matching, np.ones(9), Deadline()).x == pytest.approx(best)
