"""The binary-constrained mixed linear complementarity problem, and how far a vector is from solving it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from attrs import field, frozen

from marketsim.arrays import Floats, Indices, Mask, Sparse, entry_rows
from marketsim.errors import InputError
from marketsim.solvers.complementarity.residual import residual
from marketsim.solvers.programs.program import Program

_PRINTED_ROWS = 400
_PRINTED_TERMS = 12


def _real(value: Any) -> Any:
    array = value if sp.issparse(value) else np.asarray(value)
    if array.dtype.kind == "c":
        raise TypeError("give real numbers, not complex ones.")
    return array.astype(float)


def _matrix(value: Any) -> Sparse:
    try:
        matrix = sp.csr_array(_real(value))
    except (TypeError, ValueError) as error:
        raise InputError(f"M must be a square matrix of numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"M must be a square matrix, but its shape is {matrix.shape}.")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _vector(value: Any) -> Floats:
    try:
        vector = _real(value.toarray() if sp.issparse(value) else value)
    except (TypeError, ValueError) as error:
        raise InputError(f"q must be a vector of numbers: {error}") from None
    if vector.size not in (*vector.shape, 1):
        raise InputError(f"q must be a vector, but its shape is {vector.shape}.")
    return vector.ravel()


def _indices(value: Any) -> Indices:
    if not isinstance(value, Iterable):
        raise InputError(f"`free` and `binary` list positions, such as [0, 2], not {value!r}.")
    indices = np.array(value if isinstance(value, np.ndarray) else list(value))
    if indices.size and indices.dtype.kind not in "iu":
        raise InputError(f"`free` and `binary` list positions, counted from 0, not {indices.ravel()[0]!r}.")
    return np.unique(indices.astype(int))


@frozen(eq=False, repr=False)
class BCMLCP:
    """Find z such that, with w = M z + q,

        0 ≤ w[i] ⊥ z[i] ≥ 0   where i is not in `free`,
        0 = w[i]              where i is in `free`,
        z[i] ∈ {0, 1}         where i is in `binary`.

    This is problem (2) of Djeumou Fomeni, Gabriel and Anjos (2019). M is n × n, dense or sparse.
    `label(i)` returns the heading under which row i is printed and the name of z[i].
    """

    M: Sparse = field(converter=_matrix)
    q: Floats = field(converter=_vector)
    free: Indices = field(default=(), converter=_indices)
    binary: Indices = field(default=(), converter=_indices)
    label: Callable[[int], tuple[str, str]] = field(default=lambda i: ("", f"z[{i}]"), kw_only=True)

    def __attrs_post_init__(self) -> None:
        size = self.M.shape[0]
        if len(self.q) != size:
            raise InputError(f"M has {size} rows but q has {len(self.q)} entries. Give one for each row.")
        for name, rows in (("M", entry_rows(self.M)[~np.isfinite(self.M.data)]), ("q", _bad(self.q))):
            if len(rows):
                raise InputError(f"Row {rows[0]} of {name} holds NaN or infinity. Give finite numbers.")
        for name, indices in (("free", self.free), ("binary", self.binary)):
            outside = indices[(indices < 0) | (indices >= size)]
            if len(outside):
                raise InputError(f"`{name}` lists {outside[0]}, but positions run from 0 to {size - 1}.")

    @property
    def size(self) -> int:
        return len(self.q)

    @property
    def is_free(self) -> Mask:
        mask = np.zeros(self.size, dtype=bool)
        mask[self.free] = True
        return mask

    @property
    def pairs(self) -> Indices:
        """The complementarity conditions, without those whose row is always 0."""
        return np.flatnonzero(~self.is_free & ((np.diff(self.M.indptr) > 0) | (self.q != 0)))

    def program(self) -> Program:
        """All the conditions but complementarity, with no objective."""
        is_free = self.is_free
        integer = np.zeros(self.size, dtype=bool)
        integer[self.binary] = True
        return Program(
            np.zeros(self.size),
            self.M,
            -self.q,
            np.where(is_free, -self.q, np.inf),
            np.where(is_free & ~integer, -np.inf, 0.0),
            np.where(integer, 1.0, np.inf),
            integer,
        )

    def residual(self, z: Floats) -> float:
        """The largest violation of any condition, relative to the size of the terms in its row."""
        z = np.asarray(z, dtype=float)
        if z.shape != (self.size,):
            raise InputError(f"z has shape {z.shape}. Give a vector of {self.size} numbers.")
        return residual(self.program(), self.pairs, z)

    def __repr__(self) -> str:
        return f"BCMLCP({self.size} rows, {len(self.free)} free, {len(self.binary)} binary)"

    def __str__(self) -> str:
        lines, last = [repr(self)], ""
        is_free, binary = self.is_free, set(self.binary.tolist())
        for i in range(min(self.size, _PRINTED_ROWS)):
            heading, name = self.label(i)
            if heading != last:
                lines.append(last := heading)
            row = self._row_text(i)
            if is_free[i]:
                text = f"{name} free" if row == "0" else f"0 = {row},  {name} free"
            else:
                text = f"{name} ≥ 0" if row == "0" else f"0 ≤ {row}  ⊥  {name} ≥ 0"
            lines.append(f"  {text}{', binary' if i in binary else ''}")
        if self.size > _PRINTED_ROWS:
            lines.append(f"… and {self.size - _PRINTED_ROWS:,} more rows: see .M, .q and .label(i)")
        return "\n".join(lines)

    def _row_text(self, i: int) -> str:
        span = slice(self.M.indptr[i], self.M.indptr[i + 1])
        columns, values = self.M.indices[span], self.M.data[span]
        text = f" {'-' if self.q[i] < 0 else '+'} {abs(self.q[i]):g}" if self.q[i] else ""
        for j, value in zip(columns[:_PRINTED_TERMS], values, strict=False):
            factor = "" if abs(value) == 1 else f"{abs(value):g} "
            text += f" {'-' if value < 0 else '+'} {factor}{self.label(j)[1]}"
        if len(columns) > _PRINTED_TERMS:
            text += f" + … ({len(columns) - _PRINTED_TERMS:,} more terms)"
        return "-" + text[3:] if text.startswith(" -") else text[3:] or "0"


def _bad(values: Floats) -> Indices:
    return np.flatnonzero(~np.isfinite(values))
