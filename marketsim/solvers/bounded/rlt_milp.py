"""The MILP of Sherali, Krishnamurthy and Al-Khayyal (1998), which minimises the violation of complementarity.

A binary b[i] is 1 where x[i] may be positive, and the violation is the sum of b[i]·slack[i]. Row i and the
bounds of its columns are multiplied by b[i] and by 1 − b[i], and each product b[i]·x[j] becomes a column.
Only products that occur in the violation are formed, which keeps the MILP as sparse as the problem.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve

from marketsim.arrays import entry_rows, from_entries
from marketsim.solvers.bounded.mccormick import envelope
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Optimum

_NO_VIOLATION = 1e-6


def rlt_milp(lpcc: LPCC, deadline: Deadline) -> Optimum:
    """All the columns in paired rows must have finite bounds."""
    program, pairs, count = lpcc.program, lpcc.pairs, len(lpcc.pairs)
    rows, sides = program.matrix[pairs], program.row_lower[pairs]
    owner, each, bits = entry_rows(rows), np.arange(count), program.size + np.arange(count)
    # b[i]·x[i] = x[i], so that product needs no column.
    other = rows.indices != pairs[owner]
    milp = program.with_columns(np.zeros(count), 0.0, 1.0, integer=True)
    products = rows.indices.copy()
    products[other] = milp.size + np.arange(other.sum())
    milp = milp.with_columns(np.zeros(other.sum()), -np.inf, np.inf)
    milp = milp.with_rows(*envelope(milp, products[other], bits[owner[other]], rows.indices[other]))

    shape = (count, milp.size)
    violation = from_entries(np.r_[owner, each], np.r_[products, bits], np.r_[rows.data, -sides], shape)
    switch = from_entries(
        np.r_[each, each], np.r_[pairs, bits], np.r_[-np.ones(count), program.upper[pairs]], shape
    )
    rest = from_entries(owner, rows.indices, rows.data, shape) - violation
    milp = milp.with_rows(
        sp.vstack([switch, rest, violation], format="csr"), np.r_[np.zeros(count), sides, np.zeros(count)]
    )

    least = Highs(milp.with_cost(violation.sum(axis=0)), mip_abs_gap=_NO_VIOLATION).solve(deadline)
    if least.x is None or not milp.cost.any():
        return least
    # The objective then chooses among the points of no violation.
    row_upper = np.r_[milp.row_upper[:-count], np.zeros(count)]
    best = Highs(evolve(milp, row_upper=row_upper)).solve(deadline)
    return least if best.x is None else best
