"""Seeded complementarity problems, and their answers by brute force."""

import itertools
import json

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.programs.program import Program


def public_problem(path):
    """One of the Siconos test problems, and whether it has a solution."""
    data = json.loads(path.read_text())
    return BCMLCP(data["M"], data["q"], data["free"]), data["has_solution"]


def violation(problem, z):
    """The natural residual, relative to the largest term; written without the solvers' own."""
    w = problem.M @ z + problem.q
    size = max(np.abs(problem.q).max(), (abs(problem.M) @ np.abs(z)).max(), 1e-300)
    assert set(z[problem.binary]) <= {0.0, 1.0}
    assert (z[~problem.is_free] >= 0).all()
    return np.abs(np.where(problem.is_free | (z > 0), w, np.minimum(w, 0))).max() / size


def small_bcmlcp(seed):
    """Small whole numbers, so that degenerate and unsolvable problems are both common."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    matrix = rng.integers(-3, 4, (size, size)) * (rng.random((size, size)) < 0.7)
    if seed % 3 == 0:
        matrix = matrix[:1].T @ matrix[:1] + (matrix - matrix.T) * (seed % 2)
    q, binary = rng.integers(-4, 6, size), np.flatnonzero(rng.random(size) < 0.2)
    unrowed = binary[rng.random(len(binary)) < 0.7]
    matrix[unrowed], q[unrowed] = 0, 0
    return BCMLCP(matrix, q, np.flatnonzero(rng.random(size) < 0.2), binary)


def small_lpcc(seed):
    """A small BC-MLCP with an objective, an integer column and two rows more."""
    rng = np.random.default_rng([seed, 1])
    lpcc = LPCC.of(small_bcmlcp(seed))
    program = lpcc.program.with_columns(np.zeros(1), -1.0, 2.0, integer=True)
    rows = rng.integers(-2, 3, (2, program.size)) * (rng.random((2, program.size)) < 0.5)
    program = program.with_rows(
        sp.csr_array(rows.astype(float)), rng.integers(-6, 1, 2), np.array([np.inf, 5])
    )
    return lpcc.with_program(program.with_cost(rng.integers(-3, 4, program.size).astype(float)))


def planted(seed, size):
    """A BC-MLCP built around a known solution, with entries from 1e-2 to 1e6."""
    rng = np.random.default_rng(seed)

    def spread(*shape):
        return 10 ** rng.uniform(-2, 6, shape)

    matrix = (
        spread(size, size)
        * rng.choice([-1, 1], (size, size))
        * (rng.random((size, size)) < max(0.3, 3 / size))
    )
    kind = rng.choice(
        ["positive", "slack", "both zero", "free", "binary"], size, p=[0.3, 0.3, 0.1, 0.15, 0.15]
    )
    z = np.select(
        [kind == "positive", kind == "free"], [spread(size), spread(size) * rng.choice([-1, 1], size)]
    )
    z[kind == "binary"] = rng.integers(0, 2, size)[kind == "binary"]
    q = np.where(kind == "slack", spread(size), 0.0) - matrix @ z
    return BCMLCP(matrix, q, np.flatnonzero(kind == "free"), np.flatnonzero(kind == "binary"))


def least_value(lpcc):
    """By one LP for every pattern of integers and sides: inf if nothing is feasible, -inf if unbounded."""
    program, least = lpcc.program, np.inf
    integers = np.flatnonzero(program.integer)
    ranges = [range(int(program.lower[j]), int(program.upper[j]) + 1) for j in integers]
    for sides in itertools.product((True, False), repeat=len(lpcc.pairs)):
        upper, row_upper, zero = program.upper.copy(), program.row_upper.copy(), np.array(sides, dtype=bool)
        upper[lpcc.pairs[zero]] = 0
        row_upper[lpcc.pairs[~zero]] = program.row_lower[lpcc.pairs[~zero]]
        for values in itertools.product(*ranges):
            if (values <= upper[integers]).all():
                piece = Program(
                    program.cost, program.matrix, program.row_lower, row_upper, program.lower, upper
                )
                least = min(least, _lp_value(piece.with_fixed(integers, np.array(values))))
            if least == (-np.inf if program.cost.any() else 0):
                return least
    return least


def _lp_value(program):
    dense, sides = program.matrix.toarray(), np.concatenate([program.row_upper, -program.row_lower])
    rows, finite = np.vstack([dense, -dense]), np.isfinite(sides)
    given = {
        "A_ub": rows[finite],
        "b_ub": sides[finite],
        "bounds": np.column_stack([program.lower, program.upper]),
    }
    if linprog(np.zeros(program.size), **given).status == 2:
        return np.inf
    found = linprog(program.cost, **given)
    return found.fun if found.status == 0 else -np.inf


def cournot(firms, seed=0, lopsided=0.0, entry=False):
    """The KKT system of a Cournot game with capacities; total output has a column of its own.

    The columns are outputs, capacity prices, with `entry` one binary a firm, and the total. `lopsided` adds
    a skew effect between neighbours, which removes the potential and keeps the game monotone.
    """
    rng = np.random.default_rng(seed)
    cost, capacity, one = rng.uniform(5, 60, firms), rng.uniform(5, 40, firms), sp.eye_array(firms)
    slope, ones = 3 / firms, sp.csr_array(np.ones((1, firms)))
    own = slope * (one + lopsided * (sp.eye_array(firms, k=1) - sp.eye_array(firms, k=-1)))
    switched = sp.diags_array(capacity).tocsr()[:, : firms * entry]
    bits = switched.shape[1]
    matrix = sp.block_array(
        [
            [own, one, None, slope * ones.T],
            [-one, None, switched, None],
            [None, None, sp.csr_array((bits, bits)), None],
            [-slope * ones, None, None, sp.csr_array([[slope]])],
        ]
    )
    q = np.concatenate([cost - 100, capacity * (not entry), np.zeros(bits + 1)])
    return BCMLCP(matrix, q, [len(q) - 1], 2 * firms + np.arange(bits))


def transport(nodes, seed=0, curvature=0.0):
    """The KKT system of least-cost flow on a grid: degenerate, with prices that are free and not unique."""
    rng, side = np.random.default_rng(seed), int(nodes**0.5)
    path = sp.eye_array(side, side - 1) - sp.eye_array(side, side - 1, k=-1)
    incidence = sp.hstack([sp.kron(path, sp.eye_array(side)), sp.kron(sp.eye_array(side), path)])
    incidence = sp.hstack([incidence, -incidence])
    links, demand = incidence.shape[1], rng.integers(-5, 6, side * side).astype(float)
    demand[0] -= demand.sum()
    own = curvature * (sp.eye_array(links) + sp.eye_array(links, k=1))
    matrix = sp.block_array([[own, -incidence.T], [incidence, None]])
    return BCMLCP(
        matrix, np.concatenate([rng.integers(1, 4, links), -demand]), links + np.arange(side * side)
    )


def degenerate_kkt(seed):
    """A monotone problem with an objective, a rule and binaries. Solutions are seldom unique or bounded."""
    rng = np.random.default_rng(seed)
    size, count, bits = rng.integers(2, 9), rng.integers(1, 7), rng.integers(0, 3) * (seed % 2)
    total = size + count + bits

    def whole(*shape):
        return rng.integers(-2, 3, shape) * (rng.random(shape) < 0.5) * 1.0

    rows, root, skew = (
        whole(count, size),
        whole(rng.integers(0, 3), size),
        whole(size, size) * rng.integers(2),
    )
    matrix = np.zeros((total, total))
    matrix[:size, : size + count] = np.hstack([root.T @ root + skew - skew.T, -rows.T])
    matrix[size : size + count] = np.hstack([rows, np.zeros((count, count)), 2 * whole(count, bits)])
    is_bit = np.arange(total) >= size + count
    is_free = (rng.random(total) < 0.2) & ~is_bit
    z = rng.integers(0, np.where(is_bit, 2, 3)) * (rng.random(total) < 0.6)
    q = (z == 0) * rng.integers(0, 2, total) * ~(is_free | is_bit) - matrix @ z
    lpcc = LPCC.of(BCMLCP(matrix, q, np.flatnonzero(is_free), np.flatnonzero(is_bit)))
    program = lpcc.program.with_rows(sp.csr_array(whole(1, total)), float(rng.integers(-6, 2)))
    return lpcc.with_program(program.with_cost(whole(total)))
