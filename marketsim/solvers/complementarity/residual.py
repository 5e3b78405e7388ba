"""How far a vector is from meeting rows, bounds, complementarity and integrality."""

import numpy as np

from marketsim.arrays import Floats, Indices, entry_rows, largest, maxima, sums, typical
from marketsim.solvers.programs.program import Program


def residual(program: Program, pairs: Indices, x: Floats) -> float:
    """The largest violation of any condition, relative to the size of the terms in its row.

    A row's size is capped by the size of the data, so that a huge x cannot hide a violation, and has a floor,
    so that a row of nothing but rounding does not count as violated. Only limits near x count as data.
    """
    if not np.isfinite(x).all():
        return np.inf
    matrix, count = program.matrix, len(program.row_lower)
    owner, terms = entry_rows(matrix), matrix.data * x[matrix.indices]
    # A whole column's term belongs to the side, so that M − M·1 is as small as it looks.
    is_whole = (program.integer | ((program.lower == program.upper) & (x == np.round(x))))[matrix.indices]
    shift, entries = sums(owner, terms * is_whole, count), np.where(is_whole, 0.0, matrix.data)
    terms, rounding = np.abs(terms * ~is_whole), 1e-7 * sums(owner, np.abs(terms * is_whole), count)
    level, totals = matrix @ x, sums(owner, terms, count)
    is_lower = np.abs(level - program.row_lower) <= np.abs(level - program.row_upper)
    sides = _finite_sizes(np.where(is_lower, program.row_lower, program.row_upper) - shift)
    has_room = np.minimum(level - program.row_lower, program.row_upper - level) > 1e3 * totals
    # A column that is held at a bound is data as much as a right-hand side is.
    held = ((x == program.lower) | (x == program.upper))[matrix.indices]
    data = max(largest(sides[~has_room]), largest(terms[held]), typical(sides))
    reach = largest(x)
    floor = 1e-6 * np.maximum(data, reach * maxima(owner, entries, count))
    size = np.minimum(np.maximum(totals + sides, floor), 10 * data) + rounding
    above, below = (level - program.row_lower) / size, (program.row_upper - level) / size
    # A small x[i] counts as zero only if its own size and its effect on every row are both small.
    effect = 1e3 * np.maximum(maxima(matrix.indices, entries, len(x)) / data, 1 / min(reach or 1, 1))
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
