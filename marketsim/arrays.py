"""Names for the array types in signatures, and the small operations that every layer needs."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = sp.csr_array


def largest(values: Floats) -> float:
    """The largest absolute value, or 0 if there is none."""
    return float(np.abs(values).max(initial=0.0))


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
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def from_entries(rows: Indices, columns: Indices, values: Floats, shape: tuple[int, int]) -> Sparse:
    """A matrix from its entries: repeated ones add up and zeros are left out."""
    matrix = sp.csr_array((values, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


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
    return sp.csr_array((matrix.data[kept], indices, pointers), shape=(len(pointers) - 1, int(columns.sum())))


def rescaled(matrix: Sparse, rows: Floats, columns: Floats) -> Sparse:
    """diag(rows) · matrix · diag(columns)."""
    # SciPy sorts indices in place, so two matrices with different values must not share them.
    values = matrix.data * rows[entry_rows(matrix)] * columns[matrix.indices]
    return sp.csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def padded(matrix: Sparse, rows: int, columns: int) -> Sparse:
    """The matrix in the top left corner of a larger one."""
    pointers = np.concatenate([matrix.indptr, np.full(rows - matrix.shape[0], matrix.indptr[-1])])
    return sp.csr_array((matrix.data, matrix.indices, pointers), shape=(rows, columns))
