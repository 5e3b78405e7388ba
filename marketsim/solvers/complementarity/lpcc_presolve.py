"""Making an LPCC smaller and better scaled, and splitting it into independent parts."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen
from scipy.sparse.csgraph import connected_components

from marketsim.arrays import (
    Floats,
    Mask,
    entry_rows,
)
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.programs.program import Program
from marketsim.solvers.reduction.presolve import less_terms
from marketsim.solvers.reduction.scaling import curtis_reid, in_units


def simplified(lpcc: LPCC) -> LPCC:
    """The same rows and columns, with fixed columns moved to the sides and evident pairs settled."""
    if not lpcc.program.matrix.has_canonical_format:
        matrix = lpcc.program.matrix.copy()
        matrix.sum_duplicates()
        lpcc = lpcc.with_program(evolve(lpcc.program, matrix=matrix))
    while True:
        program, pairs = _without_fixed_entries(lpcc.program), lpcc.pairs
        constant = (np.diff(program.matrix.indptr) == 0)[pairs]
        side = program.row_lower[pairs]
        zero = (program.upper[pairs] <= 0) | (constant & (side < 0))
        tight = (program.row_upper[pairs] == side) | (program.lower[pairs] > 0) | (constant & (side >= 0))
        lpcc = lpcc.with_program(program).with_sides(zero, tight & ~zero)
        if not (zero & (program.upper[pairs] > 0)).any():
            return lpcc


def _without_fixed_entries(program: Program) -> Program:
    matrix, fixed = program.matrix, program.lower == program.upper
    fixed &= ~program.integer | (program.lower == np.round(program.lower))
    program = evolve(program, integer=program.integer & ~fixed)
    dropped = fixed[matrix.indices] | (matrix.data == 0)
    if not dropped.any():
        return program
    owner, count = entry_rows(matrix), matrix.shape[0]
    values = np.where(fixed, program.lower, 0.0)[matrix.indices[dropped]]
    program = less_terms(program, owner[dropped], matrix.data[dropped], values)
    pointers = np.concatenate([[0], np.cumsum(np.bincount(owner[~dropped], minlength=count))])
    rest = sp.csr_array((matrix.data[~dropped], matrix.indices[~dropped], pointers), shape=matrix.shape)
    return evolve(program, matrix=rest)


@frozen(eq=False)
class Scaled:
    """`lpcc` is in the unknowns x / columns, with each row divided by its entry in `rows`."""

    lpcc: LPCC
    original: LPCC
    rows: Floats
    columns: Floats

    def residual(self, x: Floats) -> float:
        """A point must pass in both systems of units: each sees what the other's floors hide."""
        return max(self.lpcc.residual(x), self.original.residual(x * self.columns))


def scaled(lpcc: LPCC) -> Scaled:
    rows, columns = curtis_reid(lpcc.program)
    return Scaled(lpcc.with_program(in_units(lpcc.program, rows, columns)), lpcc, rows, columns)


def parts(lpcc: LPCC) -> Iterator[tuple[LPCC, Mask]]:
    """Problems that share no row or column, and the columns of each. All that has no pair comes as one."""
    program, (count, size) = lpcc.program, lpcc.program.matrix.shape
    # Row i stays with column i, so that a pair keeps a single index.
    nodes = max(count, size)
    pointers = np.pad(program.matrix.indptr, (0, nodes - count), mode="edge")
    graph = sp.csr_array((program.matrix.data, program.matrix.indices, pointers), shape=(nodes, nodes))
    _, group = connected_components(graph, directed=False)
    paired = np.unique(group[lpcc.pairs])
    if len(paired) <= 1:
        yield lpcc, np.ones(size, dtype=bool)
        return
    group[~np.isin(group, paired)] = -1
    for label in np.unique(group):
        chosen = group == label
        pairs = (np.cumsum(chosen) - 1)[lpcc.pairs[chosen[lpcc.pairs]]]
        yield LPCC(program.part(chosen[:count], chosen[:size]), pairs), chosen[:size]
