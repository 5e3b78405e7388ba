"""Products of an integer with a bounded column, stated exactly by new columns of a master problem.

An integer is a sum of binaries, and McCormick's four rows (1976) make a column equal to a binary times
anything within bounds.
"""

import numpy as np

from marketsim.arrays import Floats, Indices, Mask, Sparse, entry_rows, from_entries, spans, sums
from marketsim.kkt.expressions.columns import AGGREGATE
from marketsim.kkt.model.binary_expansion import in_bits
from marketsim.kkt.model.matrices import Model
from marketsim.solvers.programs.polynomial import Quadratic
from marketsim.solvers.programs.program import Program

MOST_PRODUCTS = 200_000


class Products:
    """The integers are bounded, and so are the shared sums of integers. A product is stated only once."""

    def __init__(self, model: Model) -> None:
        self._model, self._bits = model, in_bits(model.rows, model.binary)
        self.lowest, self.highest, self.is_bounded = _bounds(model)
        self._columns: dict[int, int] = {}

    def stated(self, program: Program, integers: Indices, others: Indices) -> tuple[Program, Sparse]:
        """The program with the columns that it lacks, and a row for each product that gives its value."""
        model, expansion, size = self._model, self._bits, self._model.size
        counts = np.diff(expansion.indptr)[integers]
        entries, source = spans(expansion.indptr[integers], counts), np.repeat(np.arange(len(others)), counts)
        keys, which = np.unique(
            expansion.indices[entries].astype(np.int64) * size + others[source], return_inverse=True
        )
        places = np.array([self._columns.get(key, -1) for key in keys.tolist()], dtype=int)
        is_new = places < 0
        places[is_new] = program.size + np.arange(is_new.sum())
        bits, factors = np.divmod(keys[is_new], size)
        for twin in (factors * size + bits, keys[is_new]):
            self._columns.update(zip(twin.tolist(), places[is_new].tolist(), strict=True))
        program = _with_mccormick(program, bits, factors, self.lowest[factors], self.highest[factors])
        values = (
            np.append(source, np.arange(len(others))),
            np.append(places[which], others),
            np.append(expansion.data[entries], np.where(model.binary, 0, self.lowest)[integers]),
        )
        return program, from_entries(*values, (len(others), program.size))

    def linearised(self, program: Program, function: Quadratic) -> tuple[Program, Quadratic]:
        """The same function with a column for each such product."""
        more = (0, function.size - self._model.size)
        integer, is_bounded = np.pad(self._model.integer, more), np.pad(self.is_bounded, more)
        hessian = function.hessian
        i, j = entry_rows(hessian), hessian.indices
        is_taken: Mask = (integer[i] & is_bounded[j]) | (integer[j] & is_bounded[i])
        if not 0 < is_taken.sum() <= 2 * MOST_PRODUCTS:
            return program, function
        once = is_taken & integer[i] & (~integer[j] | (i <= j))
        program, values = self.stated(program, i[once], j[once])
        rest = Quadratic(function.cost, from_entries(i, j, hessian.data * ~is_taken, hessian.shape))
        rest = rest.widened(program.size)
        weights = (hessian.data * np.where(i == j, 0.5, 1.0))[once]
        return program, Quadratic(rest.cost + weights @ values, rest.hessian, function.constant)


def _bounds(model: Model) -> tuple[Floats, Floats, Mask]:
    lowest, highest = np.where(model.integer, model.lowest, 0.0), np.where(model.integer, model.highest, 0.0)
    row, column, weight = entry_rows(model.clearing), model.clearing.indices, -model.clearing.data
    part = (model.owner[row] == AGGREGATE) & (row != column)
    row, column = row[part], column[part]
    ends = weight[part] * np.array([lowest[column], highest[column]])
    is_sum = (model.owner == AGGREGATE) & (sums(row, ~model.integer[column], model.size) == 0)
    lowest = lowest + sums(row, ends.min(axis=0), model.size)
    return lowest, highest + sums(row, ends.max(axis=0), model.size), model.integer | is_sum


def _with_mccormick(program: Program, bits: Indices, others: Indices, low: Floats, high: Floats) -> Program:
    count = len(bits)
    products, ones = program.size + np.arange(count), np.ones(count)
    program = program.with_columns(np.zeros(count), np.minimum(low, 0), np.maximum(high, 0))
    for sign, bound, with_other in ((1, low, 0), (-1, high, 0), (1, high, 1), (-1, low, 1)):
        values = sign * np.concatenate([ones, -bound, -with_other * ones])
        entries = np.tile(np.arange(count), 3), np.concatenate([products, bits, others]), values
        program = program.with_rows(from_entries(*entries, (count, program.size)), -sign * with_other * bound)
    return program
