"""Names for the array types in signatures, and the small operations that every layer needs."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = sp.csr_array

_FEW_ENTRIES = 1_000


def largest(values: Floats) -> float:
    """The largest absolute value, or 0 if there is none."""
    return float(np.abs(values).max(initial=0.0))


def typical(values: Floats) -> float:
    """A power of two near the middle of the smallest cluster of sizes, rounding aside; 1 if there is none.

    Limits that do not bind may be many and huge, so the middle of all the sizes would not do.
    """
    sizes = np.sort(np.abs(values[np.isfinite(values)]))
    # Games are solved in units near 1, so far below that lie only rounding and epsilons.
    sizes = sizes[sizes > 1e-5 * min(sizes.max(initial=0.0), 1.0)]
    if not len(sizes):
        return 1.0
    cluster = np.searchsorted(sizes, 2.0**12 * sizes[len(sizes) // 10], side="right")
    return float(2 ** np.round(np.log2(sizes[(cluster - 1) // 2])))


def difference(total: Floats, part: Floats, noise: Floats) -> Floats:
    """total − part, which is exactly 0 where the two cancel to within the noise."""
    return np.where(np.abs(total - part) <= noise, 0.0, total - part)


def sums(groups: Indices, values: Floats | Mask, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def maxima(groups: Indices, values: Floats, count: int) -> Floats:
    """The largest absolute value in each of `count` groups."""
    result = np.zeros(count)
    np.maximum.at(result, groups, np.abs(values))
    return result


def spans(starts: Indices, counts: Indices) -> Indices:
    """The ranges start, ..., start + count - 1, end to end."""
    ends = np.cumsum(counts)
    return np.repeat(starts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)


def entry_rows(matrix: Sparse) -> Indices:
    """The row of each stored entry."""
    pointers = matrix.indptr
    return np.arange(len(pointers) - 1).repeat(pointers[1:] - pointers[:-1])


def compressed(values: Floats, columns: Indices, pointers: Indices, width: int) -> Sparse:
    """A matrix from its three arrays, which it takes over."""
    if len(values) + len(pointers) > _FEW_ENTRIES or width > _FEW_ENTRIES:
        return sp.csr_array((values, columns, pointers), shape=(len(pointers) - 1, width))
    # A copy skips SciPy's checks, which are most of the work on a small matrix.
    matrix = copy(_empty(len(pointers) - 1, width))
    matrix.data, matrix.indices, matrix.indptr = values, columns.astype(np.int32), pointers.astype(np.int32)
    return matrix


@lru_cache(maxsize=256)
def _empty(height: int, width: int) -> Sparse:
    return sp.csr_array(([], [], np.zeros(height + 1, dtype=np.int32)), shape=(height, width))


def from_entries(rows: Indices, columns: Indices, values: Floats, shape: tuple[int, int]) -> Sparse:
    """A matrix from its entries: repeated ones add up and zeros are left out."""
    if not len(values):
        return compressed(np.zeros(0), np.zeros(0, dtype=int), np.zeros(shape[0] + 1, dtype=int), shape[1])
    if len(values) >= _FEW_ENTRIES:
        matrix = sp.csr_array((values, (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return matrix
    # SciPy's way through another format takes several times as long on a small matrix.
    places = np.asarray(rows, dtype=np.int64) * shape[1] + columns
    order = places.argsort(kind="stable")
    places = places[order]
    firsts = np.flatnonzero(np.concatenate([[True], places[1:] != places[:-1]]))
    totals = np.add.reduceat(values[order], firsts)
    rows, columns = np.divmod(places[firsts[totals != 0]], shape[1])
    return compressed(totals[totals != 0], columns, rows.searchsorted(np.arange(shape[0] + 1)), shape[1])


def by_columns(rows: Indices, columns: Indices, values: Floats, shape: tuple[int, int]) -> sp.csc_matrix:
    """The same in the form that the factorising solvers take."""
    turned = from_entries(columns, rows, values, shape[::-1])
    return sp.csc_matrix((turned.data, turned.indices, turned.indptr), shape=shape)


def from_parts(parts: Iterable[Sequence[NDArray[Any]]], shape: tuple[int, int]) -> Sparse:
    """A matrix from several lists of entries, each given as rows, columns and values."""
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return from_entries(rows, columns, values, shape)


def submatrix(matrix: Sparse, rows: Mask, columns: Mask) -> Sparse:
    """The chosen rows and columns, at a fraction of the cost of indexing twice."""
    owners = entry_rows(matrix)
    kept = rows[owners] & columns[matrix.indices]
    pointers = np.concatenate([[0], np.cumsum(np.bincount(owners[kept], minlength=len(rows))[rows])])
    indices = (np.cumsum(columns) - 1)[matrix.indices[kept]]
    return compressed(matrix.data[kept], indices, pointers, int(columns.sum()))


def rescaled(matrix: Sparse, rows: Floats, columns: Floats) -> Sparse:
    """diag(rows) · matrix · diag(columns)."""
    return _with_values(matrix, matrix.data * rows[entry_rows(matrix)] * columns[matrix.indices])


def absolute(matrix: Sparse) -> Sparse:
    return _with_values(matrix, np.abs(matrix.data))


def _with_values(matrix: Sparse, values: Floats) -> Sparse:
    other = copy(matrix)
    # SciPy sorts indices in place, so two matrices with different values must not share them.
    other.data, other.indices, other.indptr = values, matrix.indices.copy(), matrix.indptr.copy()
    return other


def weighted_rows(weights: Floats, matrix: Sparse) -> Floats:
    """weights · matrix."""
    if len(matrix.data) > _FEW_ENTRIES:
        return weights @ matrix
    return sums(matrix.indices, matrix.data * weights[entry_rows(matrix)], matrix.shape[1])


def connected(tails: Indices, heads: Indices, count: int) -> Indices:
    """For each of `count` nodes, the number of its connected component."""
    pointers = np.concatenate([[0], np.bincount(tails, minlength=count).cumsum()]).astype(np.int32)
    links = np.ones(len(tails)), heads[tails.argsort(kind="stable")].astype(np.int32), pointers
    return connected_components(compressed(*links, count), directed=False)[1]


def padded(matrix: Sparse, rows: int, columns: int) -> Sparse:
    """The matrix in the top left corner of a larger one."""
    pointers = np.concatenate([matrix.indptr, np.full(rows - matrix.shape[0], matrix.indptr[-1])])
    return sp.csr_array((matrix.data, matrix.indices, pointers), shape=(rows, columns))
