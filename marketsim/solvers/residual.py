"""How far a vector is from meeting rows, bounds, complementarity and integrality."""

import numpy as np

from marketsim.arrays import Floats, Indices, entry_rows, largest, maxima, sums
from marketsim.solvers.program import Program


def residual(program: Program, pairs: Indices, x: Floats) -> float:
    """The largest violation of any condition, relative to the size of the terms in its row.

    A row's size is capped by the size of the data, so that a huge x cannot hide a violation, and has a floor,
    so that a row of nothing but rounding does not count as violated.
    """
    if not np.isfinite(x).all():
        return np.inf
    matrix, count = program.matrix, len(program.row_lower)
    owner, terms = entry_rows(matrix), np.abs(matrix.data * x[matrix.indices])
    sides = np.maximum(_finite_sizes(program.row_lower), _finite_sizes(program.row_upper))
    # A column that is whole, or held at a bound, is data as much as a right-hand side is.
    held = program.integer | (x == program.lower) | (x == program.upper)
    reach, data = largest(x), max(largest(sides), largest(terms[held[matrix.indices]])) or 1.0
    floor = 1e-6 * np.maximum(data, reach * maxima(owner, matrix.data, count))
    size = np.minimum(np.maximum(sums(owner, terms, count) + sides, floor), 10 * data)
    level = matrix @ x
    above, below = (level - program.row_lower) / size, (program.row_upper - level) / size
    # A small x[i] counts as zero only if its own size and its effect on every row are both small.
    effect = 1e3 * np.maximum(maxima(matrix.indices, matrix.data, len(x)) / data, 1 / min(reach or 1, 1))
    outside = np.abs(x - np.clip(x, program.lower, program.upper))
    whole = x[program.integer]
    return max(
        largest(np.minimum(np.minimum(above, below), 0.0)),
        largest(outside * np.minimum(effect, 1 / np.maximum(np.abs(x), 1e-300))),
        largest(np.minimum(above[pairs], (x * effect)[pairs]).clip(min=0.0)),
        largest(whole - np.round(whole)),
    )


def _finite_sizes(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)
