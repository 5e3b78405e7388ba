"""Whether a sparse symmetric matrix is positive semidefinite, and its square root."""

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from marketsim.arrays import Floats, Indices, Sparse, entry_rows, from_parts, rescaled, submatrix

_ROUNDING = 1e-10
_DENSE_SIZE = 200


def is_semidefinite(matrix: Sparse) -> bool:
    """Whether x'·matrix·x ≥ 0 for all x, up to rounding, however rows and columns are scaled."""
    diagonal, rows = matrix.diagonal(), entry_rows(matrix)
    off = (rows != matrix.indices) & (matrix.data != 0)
    if (diagonal < 0).any() or (diagonal[rows[off]] == 0).any():
        return False
    if not off.any():
        return True
    coupled = np.bincount(rows[off], minlength=len(diagonal)) > 0
    scale = 1 / np.sqrt(diagonal[coupled])
    unit = rescaled(submatrix(matrix, coupled, coupled), scale, scale)
    size = len(scale)
    if size <= _DENSE_SIZE or unit.nnz > size * size / 10:
        return bool(np.linalg.eigvalsh(unit.toarray())[0] >= -_ROUNDING)
    try:
        _, pivots, _ = qdldl.Solver(sp.csc_matrix(unit + _ROUNDING * sp.eye_array(size))).factors()
    except RuntimeError:  # a zero pivot
        return False
    return bool((pivots > 0).all())


def coupled_groups(matrix: Sparse) -> list[Indices]:
    """The sets of two or more indices that the matrix joins."""
    count, group = connected_components(matrix, directed=False)
    order = np.argsort(group, kind="stable")
    sizes = np.bincount(group, minlength=count)
    starts = np.cumsum(sizes) - sizes
    return [order[starts[k] : starts[k] + sizes[k]] for k in np.flatnonzero(sizes > 1)]


def square_root(matrix: Sparse) -> Sparse:
    """R with R'R = matrix, which must be semidefinite. R has as many rows as the matrix has rank."""
    diagonal = matrix.diagonal()
    groups = coupled_groups(matrix) if matrix.nnz > np.count_nonzero(diagonal) else []
    alone = diagonal > 0
    for group in groups:
        alone[group] = False
    count = int(alone.sum())
    parts: list[tuple[Indices, Indices, Floats]] = [
        (np.arange(count), np.flatnonzero(alone), np.sqrt(diagonal[alone]))
    ]
    for group in groups:
        scale = np.sqrt(diagonal[group])
        roots, vectors = np.linalg.eigh(matrix[group][:, group].toarray() / np.outer(scale, scale))
        kept = roots > _ROUNDING
        rank = int(kept.sum())
        values = (vectors[:, kept] * np.sqrt(roots[kept])).T * scale
        parts.append((np.repeat(count + np.arange(rank), len(group)), np.tile(group, rank), values.ravel()))
        count += rank
    return from_parts(parts, (count, len(diagonal)))
