"""A program that falls apart into blocks with no row and no product between them."""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from attrs import frozen

from marketsim.arrays import Indices, Mask, Sparse, connected, entry_rows, spans
from marketsim.solvers.programs.program import Program


def components(size: int, *joins: Sparse) -> tuple[int, Indices]:
    """The number of sets of columns, and each column's set.

    Columns that are in one row of a matrix belong together.
    """
    firsts = np.concatenate([matrix.indices[matrix.indptr[entry_rows(matrix)]] for matrix in joins])
    others = np.concatenate([matrix.indices for matrix in joins])
    found = connected(firsts, others, size)
    return int(found.max(initial=-1)) + 1, found


@frozen(eq=False)
class Part:
    """Some whole blocks: their rows and columns, and the matrices on those."""

    blocks: range
    rows: Indices
    columns: Indices
    matrix: Sparse
    hessian: Sparse

    def of(self, program: Program) -> Program:
        """This part of a program that has the same matrices as the one that was split."""
        rows, columns = self.rows, self.columns
        sides = (
            program.row_lower[rows],
            program.row_upper[rows],
            program.lower[columns],
            program.upper[columns],
        )
        return Program(program.cost[columns], self.matrix, *sides, program.integer[columns], self.hessian)


class Blocks:
    """Blocks are numbered so that those with integers come last. Rows with no entry are in none."""

    def __init__(self, matrix: Sparse, hessian: Sparse, integer: Mask) -> None:
        self._matrix, self._hessian = matrix, hessian
        # A row of the Hessian that has any entry has its diagonal one, so it joins the right columns.
        self.count, found = components(len(integer), matrix, hessian)
        has_integers = np.bincount(found[integer], minlength=self.count) > 0
        order = np.argsort(has_integers, kind="stable")
        self.of_column: Indices = np.argsort(order)[found]
        self.has_integers: Mask = has_integers[order]
        self.of_row: Indices = np.full(matrix.shape[0], self.count)
        self.of_row[entry_rows(matrix)] = self.of_column[matrix.indices]
        self._rows, self._columns = (
            np.argsort(self.of_row, kind="stable"),
            np.argsort(self.of_column, kind="stable"),
        )
        edges = np.arange(self.count + 1)
        self._row_starts = np.searchsorted(self.of_row[self._rows], edges)
        self._column_starts = np.searchsorted(self.of_column[self._columns], edges)
        self._place = np.argsort(self._columns)
        self._parts: dict[range, Part] = {}

    def part(self, blocks: range) -> Part:
        if blocks not in self._parts:
            rows = self._rows[self._row_starts[blocks.start] : self._row_starts[blocks.stop]]
            first = self._column_starts[blocks.start]
            columns = self._columns[first : self._column_starts[blocks.stop]]
            matrices = (
                self._cut(*each, first, len(columns))
                for each in ((self._matrix, rows), (self._hessian, columns))
            )
            self._parts[blocks] = Part(blocks, rows, columns, *matrices)
        return self._parts[blocks]

    def _cut(self, matrix: Sparse, rows: Indices, first: int, width: int) -> Sparse:
        counts = matrix.indptr[rows + 1] - matrix.indptr[rows]
        entries = spans(matrix.indptr[rows], counts)
        layout = (
            matrix.data[entries],
            self._place[matrix.indices[entries]] - first,
            np.append(0, np.cumsum(counts)),
        )
        return sp.csr_array(layout, shape=(len(rows), width))

    def batches(self, entries: int) -> list[Part]:
        """All blocks, in runs of about so many entries.

        A large program has no run with and without integers.
        """
        sizes = np.bincount(self.of_column[self._matrix.indices], minlength=self.count)
        run = (np.cumsum(sizes) - 1) // entries
        is_first = np.ones(self.count, dtype=bool)
        is_first[1:] = run[1:] != run[:-1]
        if sizes.sum() > entries:
            is_large = sizes > entries / 10
            is_first[1:] |= (self.has_integers[1:] != self.has_integers[:-1]) | (
                is_large[1:] != is_large[:-1]
            )
        starts = [*np.flatnonzero(is_first).tolist(), self.count]
        return [self.part(range(start, stop)) for start, stop in pairwise(starts)]
