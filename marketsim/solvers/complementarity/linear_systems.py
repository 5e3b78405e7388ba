"""Equations in a fixed sparse matrix plus a changing positive diagonal."""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from marketsim.arrays import Floats, Sparse
from marketsim.solvers.deadline import Deadline, run_interruptibly

_DENSE_SIZE = 100


class Shifted:
    """Factorises matrix + diag(shift), in an order that keeps the factors sparse."""

    def __init__(self, matrix: Sparse, deadline: Deadline) -> None:
        size, self._deadline = matrix.shape[0], deadline
        self._dense = matrix.toarray() if size <= _DENSE_SIZE or matrix.nnz > size * size / 5 else None
        if self._dense is None:
            # QDLDL's minimum-degree order copes with full rows; SuperLU's own orders do not.
            pattern = abs(matrix) + abs(matrix.T)
            dominant = sp.csc_matrix(pattern + sp.diags_array(pattern.sum(axis=1) + 1))
            self._order = np.asarray(qdldl.Solver(dominant).factors()[2])
            self._sparse = matrix[self._order][:, self._order].tocsc()

    def solver(self, shift: Floats) -> Callable[[Floats], Floats] | None:
        """The function from a right-hand side to the solution; None if singular, or out of time."""
        if self._dense is not None:
            factors, pivots, singular = dgetrf(self._dense + np.diag(shift))
            return None if singular else lambda side: dgetrs(factors, pivots, side)[0]
        shifted = (self._sparse + sp.diags_array(shift[self._order])).tocsc()
        # A monotone matrix with a positive shift needs no row exchanges, and they would fill the factors.
        found = []
        try:
            run_interruptibly(
                lambda: found.append(splu(shifted, "NATURAL", 0.0, options={"SymmetricMode": True})),
                cancel=lambda: None,
                give_up=self._deadline,
            )
        except RuntimeError:
            return None
        if not found:
            return None

        def solve(side: Floats) -> Floats:
            ordered = side[self._order]
            first = found[0].solve(ordered)
            solution = np.empty(len(side))
            solution[self._order] = first + found[0].solve(ordered - shifted @ first)
            return solution

        return solve
