"""Fortuny-Amat and McCarl's (1981) disjunctions: one binary a pair says which side is 0."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import from_entries
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Optimum


def big_m(lpcc: LPCC, deadline: Deadline, **options: Any) -> Optimum:
    """Solve x ≤ U·b, slack ≤ W·(1 − b). Paired columns and slacks must have finite bounds U and W."""
    program, pairs, count = lpcc.program, lpcc.pairs, len(lpcc.pairs)
    room = program.row_upper[pairs] - program.row_lower[pairs]
    chosen = from_entries(np.arange(count), pairs, np.ones(count), (count, program.size))
    rows = sp.block_array(
        [[chosen, sp.diags_array(-program.upper[pairs])], [program.matrix[pairs], sp.diags_array(room)]],
        format="csr",
    )
    milp = program.with_columns(np.zeros(count), 0.0, 1.0, integer=True)
    milp = milp.with_rows(rows, -np.inf, np.concatenate([np.zeros(count), program.row_upper[pairs]]))
    return Highs(milp, **options).solve(deadline)
