"""Arrays of polynomials of degree at most two in the game's columns, kept as plain lists of entries.

A factor is 0 for the number one, else 2·(column + 1), plus 1 if it is held: data to the player.
A term is two factors in one integer, the first of which is 0 in a linear term. Arrays are flat, in C order.
"""

from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from attrs import define

from marketsim.arrays import Floats, Indices, Mask, Sparse, from_entries, spans, sums

Shape: TypeAlias = tuple[int, ...]

_NO_INDICES, _NO_VALUES = np.zeros(0, dtype=np.int64), np.zeros(0)
_HALF = 32


def factors_of(columns: Any) -> Any:
    return 2 * (columns + 1)


def columns_of(factors: Indices) -> Indices:
    """The column of each factor, or −1 for the number one."""
    return (factors >> 1) - 1


def split(terms: Indices) -> tuple[Indices, Indices]:
    return terms >> _HALF, terms & ((1 << _HALF) - 1)


def joined(first: Indices, second: Indices) -> Indices:
    return (np.minimum(first, second) << _HALF) | np.maximum(first, second)


@define(eq=False, slots=False)
class Form:
    """Entry r of the array is constant[r] plus the sum of value × term over the entries with row r."""

    shape: Shape
    constant: Floats
    rows: Indices = _NO_INDICES
    terms: Indices = _NO_INDICES
    values: Floats = _NO_VALUES

    @classmethod
    def of_columns(cls, start: int, shape: Shape) -> "Form":
        rows = np.arange(prod(shape), dtype=np.int64)
        return cls(shape, np.zeros(len(rows)), rows, factors_of(start + rows), np.ones(len(rows)))

    @property
    def size(self) -> int:
        return len(self.constant)

    @property
    def is_constant(self) -> bool:
        return not len(self.rows)

    @cached_property
    def is_affine(self) -> bool:
        return not (self.terms >> _HALF).any()

    @cached_property
    def positions(self) -> Indices:
        return np.arange(self.size).reshape(self.shape)

    @cached_property
    def _by_row(self) -> tuple[Indices, Indices, Indices]:
        counts = np.bincount(self.rows, minlength=self.size)
        return np.argsort(self.rows, kind="stable"), np.cumsum(counts) - counts, counts

    def entries_in(self, rows: Indices) -> tuple[Indices, Indices]:
        """The entries of the given rows, and for each the place of its row among them."""
        order, starts, counts = self._by_row
        return order[spans(starts[rows], counts[rows])], np.repeat(np.arange(len(rows)), counts[rows])

    def products_with(self, other: "Form") -> int:
        """How many products of entries `times` would make."""
        return int(self._by_row[2] @ other._by_row[2])

    def take(self, rows: Indices, shape: Shape) -> "Form":
        if self.is_constant:
            return Form(shape, self.constant[rows])
        entries, places = self.entries_in(rows)
        return Form(shape, self.constant[rows], places, self.terms[entries], self.values[entries])

    def part(self, entries: Indices | Mask) -> "Form":
        """Some of the entries, without the constant."""
        return Form(
            self.shape, np.zeros(self.size), self.rows[entries], self.terms[entries], self.values[entries]
        )

    def broadcast(self, shape: Shape) -> "Form":
        if shape == self.shape:
            return self
        if prod(shape) == self.size:
            return Form(shape, self.constant, self.rows, self.terms, self.values)
        if self.size == 1:
            return self.take(np.zeros(prod(shape), dtype=np.int64), shape)
        return self.take(np.broadcast_to(self.positions, shape).ravel(), shape)

    def scaled(self, by: Floats | float) -> "Form":
        values = self.values * (by if isinstance(by, float) else by[self.rows])
        return Form(self.shape, self.constant * by, self.rows, self.terms, values)

    def __neg__(self) -> "Form":
        return Form(self.shape, -self.constant, self.rows, self.terms, -self.values)

    def __sub__(self, other: "Form") -> "Form":
        shape = self.shape if self.shape == other.shape else np.broadcast_shapes(self.shape, other.shape)
        return total([self, -other], shape)

    def summed(self, groups: Indices, shape: Shape) -> "Form":
        """Row r added into row groups[r]."""
        constant = sums(groups, self.constant, prod(shape))
        return Form(shape, constant, groups[self.rows], self.terms, self.values)

    def times(self, other: "Form") -> "Form":
        """The product entry by entry, of two forms of one shape whose degrees add up to at most two."""
        if other.is_constant or self.is_constant:
            return self.scaled(other.constant) if other.is_constant else other.scaled(self.constant)
        if self.size == 1:
            mine, theirs = np.divmod(np.arange(len(self.rows) * len(other.rows)), len(other.rows))
        else:
            theirs, mine = other.entries_in(self.rows)
        values = np.concatenate(
            [
                self.values * other.constant[self.rows],
                other.values * self.constant[other.rows],
                self.values[mine] * other.values[theirs],
            ]
        )
        rows = np.concatenate([self.rows, other.rows, self.rows[mine]])
        terms = np.concatenate([self.terms, other.terms, joined(self.terms[mine], other.terms[theirs])])
        kept = values != 0
        return Form(self.shape, self.constant * other.constant, rows[kept], terms[kept], values[kept])

    def mapped(self, matrix: Any, before: int, after: int, shape: Shape) -> "Form":
        """Read the form as a before × k × after array, and turn its middle axis by a k × m matrix."""
        inner, outer = matrix.shape
        if sp.issparse(matrix):
            matrix = matrix.tocsr()
            pointers, targets, weights = matrix.indptr, matrix.indices, matrix.data
        else:
            sources, targets = np.nonzero(matrix)
            pointers, weights = np.searchsorted(sources, np.arange(inner + 1)), matrix[sources, targets]
        constant = np.zeros(prod(shape))
        if self.constant.any():
            flat = self.constant.reshape(before, inner, after).transpose(1, 0, 2).reshape(inner, -1)
            constant = np.asarray(matrix.T @ flat).reshape(outer, before, after).transpose(1, 0, 2).ravel()
        rest, last = np.divmod(self.rows, after)
        first, middle = np.divmod(rest, inner)
        counts = np.diff(pointers)[middle]
        used, entries = spans(pointers[middle], counts), np.repeat(np.arange(len(counts)), counts)
        rows = (first[entries] * outer + targets[used]) * after + last[entries]
        return Form(shape, constant, rows, self.terms[entries], self.values[entries] * weights[used])

    def merged(self) -> "Form":
        """The same form with like terms added up, in order, and without those that cancel."""
        if self.is_constant:
            return self
        order = np.lexsort((self.terms, self.rows))
        rows, terms, values = self.rows[order], self.terms[order], self.values[order]
        is_first = np.ones(len(rows), dtype=bool)
        is_first[1:] = (rows[1:] != rows[:-1]) | (terms[1:] != terms[:-1])
        first = np.flatnonzero(is_first)
        added = np.add.reduceat(values, first)
        kept = ~(np.abs(added) <= 1e-14 * np.add.reduceat(np.abs(values), first)) | np.isinf(added)
        return Form(self.shape, self.constant, rows[first[kept]], terms[first[kept]], added[kept])

    def held(self) -> "Form":
        return Form(self.shape, self.constant, self.rows, self.terms | 1, self.values)

    def at(self, point: Floats) -> Floats:
        """The flat values at a point."""
        first, second = split(self.terms)
        factors = np.concatenate([[1.0], point])
        products = self.values * factors[first >> 1] * factors[second >> 1]
        return self.constant + sums(self.rows, products, self.size)

    def matrix(self, width: int) -> Sparse:
        """The coefficients of an affine form, held or not."""
        return from_entries(self.rows, columns_of(self.terms), self.values, (self.size, width))


def total(forms: Sequence[Form], shape: Shape) -> Form:
    """The sum of forms, broadcast to a shape."""
    forms = [form.broadcast(shape) for form in forms]
    constant = sum((form.constant for form in forms[1:]), forms[0].constant)
    varying = [form for form in forms if not form.is_constant] or forms[:1]
    if len(varying) == 1:
        return Form(shape, constant, varying[0].rows, varying[0].terms, varying[0].values)
    return Form(shape, constant, np.concatenate([form.rows for form in varying]), *_entries(varying))


def stacked(forms: Sequence[Form]) -> Form:
    """The flat forms, end to end."""
    if not forms:
        return Form((0,), _NO_VALUES)
    sizes = np.array([form.size for form in forms])
    shifts = np.repeat(np.cumsum(sizes) - sizes, [len(form.rows) for form in forms])
    constant = np.concatenate([form.constant for form in forms])
    return Form(
        constant.shape, constant, np.concatenate([form.rows for form in forms]) + shifts, *_entries(forms)
    )


def _entries(forms: Sequence[Form]) -> tuple[Indices, Floats]:
    return np.concatenate([form.terms for form in forms]), np.concatenate([form.values for form in forms])
