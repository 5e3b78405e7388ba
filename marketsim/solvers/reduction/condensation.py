"""Taking out the columns that equations determine, and bringing their bounds back only as they are broken.

Let y be columns that cost nothing and stand in equations alone, and x the others. If some of those equations,
B y + A x = b, have a regular square B, then y = B⁻¹(b − A x). Put that into the other equations, and a bound
on an entry of y becomes a dense row in x. On a grid y are the flows, B⁻¹ holds the shift factors, and the one
equation left over in each period is the balance of power.

A program with only some of those rows is a relaxation. So its bound holds for the whole program, and an
optimum of it that breaks no other bound is the whole program's. The duals of B's equations then follow from
the reduced costs of y, which are the duals of the rows that were brought back, and 0 elsewhere.

Only columns with 0 strictly between their bounds are taken out, since the others tend to rest on one.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen
from scipy.linalg import qr
from scipy.sparse.linalg import SuperLU, splu

from marketsim.arrays import (
    Floats,
    Indices,
    Mask,
    Sparse,
    entry_rows,
    from_parts,
    largest,
    maxima,
    rescaled,
    submatrix,
)
from marketsim.solvers.programs.blocks import components
from marketsim.solvers.programs.program import Program

# A block of fewer columns is left to the solvers' own presolve.
_SMALLEST = 8
_MOST_KINDS = 200
_MOST_SPARE = 64
_ROUNDING = 1e-13
_BROKEN = 1e-9
# Of the bounds that one block breaks, so many of the worst come back at a time. They mend most of the others.
_AT_A_TIME = 4


@frozen(eq=False)
class _Kind:
    """Blocks with the same matrix, such as a grid in each period. Each has a row in the tables of indices.

    `factors` are those of B, which stands in `rows` and `columns`. `spare_entries` are those of `spare_rows`.
    """

    rows: Indices
    columns: Indices
    spare_rows: Indices
    factors: SuperLU
    spare_entries: Sparse


class Condensation:
    """`program` is `original` in its `kept` columns, with no bound on the others.

    A watched column is one of those others whose bounds have come back as a row, after the program's own.
    """

    def __init__(self, original: Program, kinds: list[_Kind], units: Floats) -> None:
        self.original, self._kinds, self._units = original, kinds, units
        count = len(original.row_lower)
        self.kept: Mask = np.ones(original.size, dtype=bool)
        self._plain = np.ones(count, dtype=bool)
        # For each column that is taken out: its kind, and its place in that kind's table.
        self._kind, self._place = np.full((2, original.size), -1, dtype=np.int32)
        for number, kind in enumerate(kinds):
            self.kept[kind.columns] = self._plain[kind.rows] = self._plain[kind.spare_rows] = False
            self._kind[kind.columns.ravel()] = number
            self._place[kind.columns.ravel()] = np.arange(kind.columns.size)
        outer = original.part(np.ones(count, dtype=bool), self.kept)
        self._outer = rescaled(outer.matrix, units, np.ones(outer.size))
        self._sides = np.where(self._plain, 0.0, original.row_lower) * units
        self._at_zero = self.point(np.zeros(outer.size))
        self.program = evolve(
            outer.part(self._plain, np.ones(outer.size, dtype=bool)), offset=original.offset
        )
        for kind in kinds:
            weights = kind.factors.solve(kind.spare_entries.T.toarray(), "T").T
            blocks, which = np.divmod(np.arange(kind.spare_rows.size), max(len(weights), 1))
            spare = kind.spare_rows.ravel()
            sides = self._sides[spare] - (kind.spare_entries @ self._at_zero[kind.columns].T).T.ravel()
            rows = self._outer[spare] - self._combined(kind, blocks, weights, which)
            self.program = self.program.with_rows(_without_rounding(rows), sides, sides)

    def point(self, x: Floats) -> Floats:
        """All the original's columns, from the kept ones."""
        full, left = np.zeros(self.original.size), self._sides - self._outer @ x
        full[self.kept] = x
        for kind in self._kinds:
            full[kind.columns] = kind.factors.solve(left[kind.rows].T).T
        return full

    def expressed(self, columns: Indices) -> tuple[Sparse, Floats]:
        """Columns that were taken out, as matrix · x + constant in the kept ones."""
        order, parts = np.argsort(self._kind[columns], kind="stable"), []
        for number in np.unique(self._kind[columns]):
            kind = self._kinds[number]
            size = kind.columns.shape[1]
            blocks, places = np.divmod(self._place[columns[self._kind[columns] == number]], size)
            places, which = np.unique(places, return_inverse=True)
            weights = kind.factors.solve(1.0 * (np.arange(size)[:, None] == places), "T").T
            parts.append(-self._combined(kind, blocks, weights, which))
        rows = sp.vstack([sp.csr_array((0, self.program.size)), *parts], format="csr")
        return _without_rounding(rows[np.argsort(order)]), self._at_zero[columns]

    def limits(self, watched: Indices) -> tuple[Sparse, Floats, Floats]:
        """The rows, with their lower and upper sides, that keep these columns within their bounds."""
        rows, constant = self.expressed(watched)
        return rows, self.original.lower[watched] - constant, self.original.upper[watched] - constant

    def to_watch(self, full: Floats, watched: Indices, margin: float = 0.0) -> Indices:
        """More columns to watch, at a point of the original. There are none only if it breaks no bound.

        Where one is broken, its like in other blocks comes too if it is within a share `margin` of its bound.
        """
        original, more = self.original, [np.zeros(0, dtype=int)]
        load = full / np.where(self.kept, np.inf, np.where(full > 0, original.upper, original.lower))
        load[watched] = 0.0
        for kind in self._kinds:
            loads = load[kind.columns]
            blocks = np.flatnonzero(loads.max(axis=1) > 1 + _BROKEN)
            count = min(max(_AT_A_TIME, loads.shape[1] // 200), loads.shape[1])
            worst = np.argpartition(-loads[blocks], count - 1, axis=1)[:, :count]
            places = np.unique(worst[loads[blocks[:, None], worst] > 1 + _BROKEN])
            more.append(kind.columns[:, places][loads[:, places] > 1 - margin])
        return np.concatenate(more)

    def duals(self, watched: Indices, duals: Floats) -> Floats:
        """The original rows' duals, from those of the program with the watched columns' limits."""
        full, start = np.zeros(len(self._plain)), int(self._plain.sum())
        full[self._plain] = duals[:start]
        reduced = np.zeros(self.original.size)
        reduced[watched] = duals[len(self.program.row_lower) :]
        for kind in self._kinds:
            spare = duals[start : start + kind.spare_rows.size].reshape(kind.spare_rows.shape)
            start += spare.size
            pull = reduced[kind.columns].T + kind.spare_entries.T @ spare.T
            full[kind.rows], full[kind.spare_rows] = -kind.factors.solve(pull, "T").T, spare
        return full * self._units

    def _combined(self, kind: _Kind, blocks: Indices, weights: Floats, which: Indices) -> Sparse:
        """For each of the blocks, the sum of its rows of A under the `weights` that `which` picks."""
        used = np.flatnonzero((np.diff(self._outer.indptr)[kind.rows] > 0).any(axis=0))
        layout = (
            weights[:, used][which].ravel(),
            kind.rows[:, used][blocks].ravel(),
            np.arange(len(blocks) + 1) * len(used),
        )
        return sp.csr_array(layout, shape=(len(blocks), len(self._plain))) @ self._outer


def condensed(program: Program) -> Condensation | None:
    """None unless equations determine a good part of the columns. Rows of one entry must be bounds by now."""
    matrix = program.matrix
    is_loose = (program.cost == 0) & (program.lower < 0) & (program.upper > 0) & ~program.integer
    if program.hessian is not None:
        is_loose[program.hessian.indices] = False
    if is_loose.sum() < max(_SMALLEST, program.size / 10):
        return None
    owner = entry_rows(matrix)
    is_loose[matrix.indices[(program.row_lower != program.row_upper)[owner]]] = False
    is_touched = np.zeros(matrix.shape[0], dtype=bool)
    is_touched[owner[is_loose[matrix.indices]]] = True
    inner, units = submatrix(matrix, is_touched, is_loose), np.ones(matrix.shape[0])
    # Periods that differ in length alone then have the same block.
    units[is_touched] = 1 / np.maximum(maxima(entry_rows(inner), inner.data, inner.shape[0]), 1e-300)
    inner = rescaled(inner, units[is_touched], np.ones(inner.shape[1]))
    rows, columns, kinds = np.flatnonzero(is_touched), np.flatnonzero(is_loose), []
    for block_rows, block_columns in _alike(inner):
        block = inner[block_rows[0]][:, block_columns[0]]
        if kind := _kind_of(block, rows[block_rows], columns[block_columns]):
            kinds.append(kind)
    if sum(kind.columns.size for kind in kinds) < max(_SMALLEST, program.size / 10):
        return None
    is_taken = np.zeros(matrix.shape[0], dtype=bool)
    for kind in kinds:
        is_taken[kind.rows] = is_taken[kind.spare_rows] = True
    return Condensation(program, kinds, np.where(is_taken, units, 1.0))


def _alike(matrix: Sparse) -> list[tuple[Indices, Indices]]:
    """For each matrix that blocks have, the rows and the columns of those blocks, one block to a row."""
    count, of_column = components(matrix.shape[1], matrix)
    of_row, owner = of_column[matrix.indices[matrix.indptr[:-1]]], entry_rows(matrix)
    layouts, weights, generator = [], [], np.random.default_rng(0)
    for block in (of_row, of_column):
        order, sizes = np.argsort(block, kind="stable"), np.bincount(block, minlength=count)
        starts, place = np.cumsum(sizes) - sizes, np.empty(len(block), dtype=int)
        place[order] = np.arange(len(block)) - np.repeat(starts, sizes)
        layouts.append((order, starts, sizes))
        weights.append(generator.integers(1, 2**62, sizes.max(initial=0), dtype=np.uint64)[place] | 1)
    # A sum of the entries' bits under random weights, modulo 2⁶⁴, tells matrices apart.
    bits, marks = matrix.data.view(np.uint64), np.zeros(count, dtype=np.uint64)
    np.add.at(marks, of_row[owner], (bits ^ (bits >> 32)) * weights[0][owner] * weights[1][matrix.indices])
    large = np.flatnonzero(layouts[1][2] >= _SMALLEST)
    marks, kind = np.unique(marks[large], return_inverse=True)
    found = []
    for number in range(len(marks)) if len(marks) <= _MOST_KINDS else ():
        blocks = large[kind == number]
        rows, columns = (
            order[starts[blocks, None] + np.arange(sizes[blocks[0]])] for order, starts, sizes in layouts
        )
        found.append((rows, columns))
    return found


def _kind_of(block: Sparse, rows: Indices, columns: Indices) -> _Kind | None:
    """None if the block is far from square, or its square part is ill-conditioned."""
    spare = _spare(block)
    if spare is None:
        return None
    square = submatrix(block, ~spare[0], ~spare[1])
    try:
        factors = splu(sp.csc_array(square))
    except (RuntimeError, ValueError):  # singular, or not square
        return None
    probe = np.random.default_rng(0).uniform(-1, 1, square.shape[0])
    if not largest(factors.solve(square @ probe) - probe) <= 1e-10:
        return None
    entries = submatrix(block, spare[0], ~spare[1])
    return _Kind(rows[:, ~spare[0]], columns[:, ~spare[1]], rows[:, spare[0]], factors, entries)


def _spare(block: Sparse) -> tuple[Mask, Mask] | None:
    """Rows and columns without which the block is square and regular: the pivots of its two null spaces.

    Inverse iteration on [[δ, A], [A', −δ]] leaves of random vectors their parts in those spaces.
    """
    (count, size), shift = block.shape, 1e-10
    if abs(count - size) > min(_MOST_SPARE, size / 4):
        return None
    owner, diagonal = entry_rows(block), np.arange(count + size)
    parts = [
        (owner, count + block.indices, block.data),
        (count + block.indices, owner, block.data),
        (diagonal, diagonal, np.where(diagonal < count, shift, -shift)),
    ]
    factors = splu(sp.csc_array(from_parts(parts, (count + size, count + size))))
    for width in (abs(count - size) + 4, _MOST_SPARE + 1):
        null = np.random.default_rng(0).normal(size=(count + size, width))
        for _ in range(3):
            null = shift * factors.solve(null)
        masks = []
        for basis in (null[:count], null[count:]):
            triangle, pivots = qr(basis.T, mode="r", pivoting=True)
            masks.append(np.isin(np.arange(len(basis)), pivots[: (abs(triangle.diagonal()) > 1e-7).sum()]))
        if max(mask.sum() for mask in masks) < width:
            return (masks[0], masks[1]) if masks[1].sum() <= size / 4 else None
    return None


def _without_rounding(rows: Sparse) -> Sparse:
    """What a row's entries cancel to is rounding beside its largest one, or beside 1."""
    rows = sp.csr_array(rows)
    owner = entry_rows(rows)
    sizes = np.maximum(maxima(owner, rows.data, rows.shape[0]), 1.0)
    rows.data[np.abs(rows.data) <= _ROUNDING * sizes[owner]] = 0.0
    rows.eliminate_zeros()
    rows.sort_indices()
    return rows
