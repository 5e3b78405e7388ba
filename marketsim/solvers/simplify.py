"""Making an LPCC smaller and better scaled, and splitting it into independent parts."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen
from scipy.sparse.csgraph import connected_components

from marketsim.arrays import Floats, Indices, Mask, entry_rows, largest, maxima, rescaled, sums
from marketsim.solvers.lpcc import LPCC
from marketsim.solvers.presolve import typical
from marketsim.solvers.program import Program

_ROUNDING = 1e-13
_CANCELLED = 1e-11
_SCALING_PASSES = 12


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
    terms = matrix.data[dropped] * np.where(fixed, program.lower, 0.0)[matrix.indices[dropped]]
    program = _less_terms(program, owner[dropped], terms)
    pointers = np.concatenate([[0], np.cumsum(np.bincount(owner[~dropped], minlength=count))])
    rest = sp.csr_array((matrix.data[~dropped], matrix.indices[~dropped], pointers), shape=matrix.shape)
    return evolve(program, matrix=rest)


def _less_terms(program: Program, rows: Indices, terms: Floats) -> Program:
    """Take terms from both sides of their rows. A side that they cancel becomes exactly 0."""
    count = len(program.row_lower)
    shift, noise = sums(rows, terms, count), _CANCELLED * sums(rows, np.abs(terms), count)
    low, high = (
        np.where(np.abs(side - shift) <= noise, 0.0, side - shift)
        for side in (program.row_lower, program.row_upper)
    )
    return evolve(program, row_lower=low, row_upper=high)


def centred(program: Program, x: Floats) -> Program:
    """The program in the steps from x. Equations that x meets then agree exactly, however many they are."""
    matrix = program.matrix
    program = _less_terms(program, entry_rows(matrix), matrix.data * x[matrix.indices])
    return evolve(program, lower=program.lower - x, upper=program.upper - x)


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
    """The problem in units that bring its numbers near 1.

    The units minimise the squared logarithms of entries, sides and bounds (Curtis and Reid, 1972), so they
    follow the user's own. They are powers of two, which lose no digits, and 1 for integers.
    """
    program = lpcc.program
    matrix, (count, size) = program.matrix, program.matrix.shape
    owner = entry_rows(matrix)
    real = np.abs(matrix.data) > _ROUNDING * maxima(owner, matrix.data, count)[owner]
    owner, column, logs = owner[real], matrix.indices[real], np.log2(np.abs(matrix.data[real]))
    has_side, side_logs = _logarithms(program.row_lower, program.row_upper)
    has_bound, bound_logs = _logarithms(program.lower, program.upper)
    in_row = np.maximum(np.bincount(owner, minlength=count) + has_side, 1)
    in_column = np.maximum(np.bincount(column, minlength=size) + has_bound, 1)
    rows, columns = np.zeros(count), np.zeros(size)
    anchors = has_side.sum() + has_bound.sum() + program.integer[column].sum()
    for _ in range(_SCALING_PASSES):
        rows = (sums(owner, logs + columns[column], count) + side_logs) / in_row
        columns = (sums(column, rows[owner] - logs, size) + bound_logs) / in_column
        # Moving all units together changes no entry, so the passes alone would do it very slowly.
        drift = (side_logs - rows)[has_side].sum() + (bound_logs - columns)[has_bound].sum()
        drift += (logs - rows[owner])[program.integer[column]].sum()
        columns = np.where(program.integer, 0.0, columns + drift / max(anchors, 1))
    rows = (sums(owner, logs + columns[column], count) + side_logs) / in_row
    rows, columns = np.exp2(np.round(rows)), np.exp2(np.round(columns))
    return Scaled(lpcc.with_program(in_units(program, rows, columns)), lpcc, rows, columns)


def in_units(program: Program, rows: Floats, columns: Floats) -> Program:
    """The LP in the unknowns x / columns, with each row divided by its unit and a typical cost of 1."""
    cost = program.cost * columns
    return Program(
        cost / typical(cost),
        rescaled(program.matrix, 1 / rows, columns),
        program.row_lower / rows,
        program.row_upper / rows,
        program.lower / columns,
        program.upper / columns,
        program.integer,
    )


def _logarithms(lower: Floats, upper: Floats) -> tuple[Mask, Floats]:
    """Which ranges have an end that is finite and more than rounding, and the logarithm of its size."""
    ends = np.abs([lower, upper])
    sizes = np.where(np.isfinite(ends), ends, 0.0).max(axis=0)
    known = sizes > _ROUNDING * largest(sizes)
    return known, np.log2(np.where(known, sizes, 1.0))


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
