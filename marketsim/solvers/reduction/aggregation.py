"""Replacing many columns that have a square each by the few sums of them that the rows see.

Let d be columns with costs ½ h d² + c d, which stand in the rows as G d. In u = √h (d − d*) the cost is ½|u|²
+ g'u, and the rows see K u with K = G / √h. Split u = V y + w, where V's columns are an orthonormal basis of
K's row space. No row sees w, so it takes its best value, and y is left with the cost ½|y|² + (V'g)'y. On a
grid d is the demand at every bus, and y has one entry for the balance and one for each limit on a line.

The bounds on d are left out, so the result is a relaxation; a point of it that obeys them is the program's.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, Mask, Sparse, from_parts, submatrix
from marketsim.solvers.programs.blocks import components
from marketsim.solvers.programs.program import Program

_ROUNDING = 1e-11
_MOST_ENTRIES = 4_000_000


@frozen(eq=False)
class Aggregation:
    """`program` has the `kept` columns, and then the sums. The others are `base` + `spread` · sums."""

    program: Program
    kept: Mask
    base: Floats
    spread: Sparse

    def point(self, x: Floats) -> Floats:
        count = int(self.kept.sum())
        full = self.base + self.spread @ x[count:]
        full[self.kept] = x[:count]
        return full


def aggregated(program: Program, centre: Floats, allowed: Mask) -> Aggregation:
    """Replaces the `allowed` columns that are in few enough rows. At `centre` the sums are 0."""
    hessian = sp.csr_array((program.size, program.size)) if program.hessian is None else program.hessian
    curvature, every_row = hessian.diagonal(), np.ones(len(program.row_lower), dtype=bool)
    is_alone = allowed & ~program.integer & (curvature > 0) & (np.diff(hessian.indptr) == 1)
    alone, matrix = np.flatnonzero(is_alone), submatrix(program.matrix, every_row, is_alone)
    count, group = components(len(alone), matrix)
    by_column, gradient = sp.csc_array(matrix), program.gradient(centre)
    kept, base, costs = np.ones(program.size, dtype=bool), np.zeros(program.size), [np.zeros(0)]
    parts, width = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))], 0
    for number in np.flatnonzero(np.bincount(group, minlength=count) > 2):
        block, columns = by_column[:, group == number], alone[group == number]
        rows, roots = np.unique(block.indices), np.sqrt(curvature[columns])
        if 2 * len(rows) > len(columns) or len(rows) * len(columns) > _MOST_ENTRIES:
            continue
        seen = block[rows].toarray() / roots
        _, sizes, basis = np.linalg.svd(seen / np.abs(seen).max(axis=1, keepdims=True), full_matrices=False)
        basis, slopes = basis[sizes > _ROUNDING * sizes[0]], gradient[columns] / roots
        costs.append(basis @ slopes)
        kept[columns], base[columns] = False, centre[columns] - (slopes - costs[-1] @ basis) / roots
        sums = width + np.arange(len(basis))
        parts.append((np.tile(columns, len(basis)), sums.repeat(len(columns)), (basis / roots).ravel()))
        width += len(basis)
    spread, level = from_parts(parts, (program.size, width)), program.matrix @ base
    rest = program.part(every_row, kept)
    smaller = evolve(
        rest.with_columns(np.concatenate(costs), -np.inf, np.inf),
        matrix=sp.hstack([rest.matrix, _product(program.matrix, spread)], format="csr"),
        row_lower=program.row_lower - level,
        row_upper=program.row_upper - level,
        hessian=sp.csr_array(sp.block_diag([submatrix(hessian, kept, kept), sp.eye_array(width)])),
        offset=program.value(base),
    )
    return Aggregation(smaller, kept, base, spread)


def _product(first: Sparse, second: Sparse) -> Sparse:
    """Without the entries that are only rounding."""
    product = sp.csr_array(first @ second)
    product = sp.csr_array(product.multiply(abs(product) > _ROUNDING * (abs(first) @ abs(second))))
    product.eliminate_zeros()
    return product
