"""A choice among equilibria, as a cost on the unknowns of the joint conditions."""

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import (
    Floats,
    Indices,
    Mask,
    Sparse,
    absolute,
    difference,
    entry_rows,
    from_entries,
    rescaled,
    submatrix,
    sums,
)
from marketsim.errors import InputError
from marketsim.kkt.expressions.columns import PRICE
from marketsim.kkt.expressions.form import Form, columns_of, split
from marketsim.kkt.model.aims import Aim
from marketsim.kkt.model.matrices import Model
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.programs.polynomial import Quadratic
from marketsim.solvers.programs.program import Program

_CANCELLED = 1e-13
# In steps along a direction: beyond every bend of a piecewise-linear term.
_FAR = 1e6


@frozen(eq=False)
class Choice:
    """`function` is to be minimised. It is in the model's columns, and then the aim's own.

    Wherever the markets clear, it is `sign` times the aim, up to a constant.
    """

    function: Quadratic
    sign: float
    aim: Aim
    model: Model

    @classmethod
    def of(cls, aim: Aim, sign: float, model: Model) -> "Choice":
        stated = _in_model_units(aim.form, aim, model)
        function = Quadratic(sign * stated.cost, sign * stated.hessian)
        return cls(_with_markets_cleared(function, model), sign, aim, model)

    @property
    def is_linear(self) -> bool:
        return not self.function.hessian.nnz and self.function.size == self.model.size

    @property
    def is_constant(self) -> bool:
        return self.is_linear and not self.function.cost.any()

    def value(self, z: Floats) -> float:
        return self.function.value(self._filled(z))

    def terms(self, z: Floats, least: Floats) -> float:
        """The sum of its absolute terms, with `least` added to the size of each of the model's columns."""
        return self.function.terms(
            np.abs(self._filled(z)) + np.pad(least, (0, self.function.size - len(least)))
        )

    def slope(self, z: Floats) -> Floats:
        """In the model's columns, on the pieces that are highest at z."""
        point, size = self._filled(z), self.model.size
        slope = self.function.gradient(point)
        if self.function.size > size:
            rows, sides = self._pieces
            room = rows @ point - sides
            for helper in range(self.function.size - 1, size - 1, -1):
                mine = np.flatnonzero(self.aim.above == helper)
                if len(mine) and room[row := mine[np.argmin(room[mine])]] <= 1e-9 * abs(point[helper]):
                    slope = slope - slope[helper] * rows[[row]].toarray()[0]
        return slope[:size]

    def has_slope_of(self, program: Program, factors: Floats | float = 1.0) -> bool:
        """Whether its gradient is `factors` times the program's. Both are affine, so a random point tells."""
        model = self.model
        if self.function.size != model.size:
            return False
        probe = model.units.sizes * np.random.default_rng(0).uniform(1, 2, model.size)
        slope = program.gradient(probe) * model.units.money[0] * factors
        return np.allclose(slope, self.function.gradient(probe), 1e-9, 0.0)

    def falls_along(self, z: Floats, ray: Floats) -> bool:
        """Whether it falls for ever in a direction in which it falls at first."""
        if self.is_linear:
            return True
        near, far = (self._filled(z + times * _FAR * ray[: len(z)]) for times in (1, 2))
        step, hessian = far - near, self.function.hessian
        is_bent_up = step @ (hessian @ step) > 1e-12 * np.abs(step) @ (absolute(hessian) @ np.abs(step))
        fall = self.function.value(near) - self.function.value(far)
        return not is_bent_up and fall > 1e-9 * self.function.terms(far)

    def no_worse_than(self, program: Program, z: Floats) -> Program:
        """Points of the program that are as good as z. Only for a linear choice are they all such points."""
        size, function = self.model.size, self.function
        is_bent = np.diff(function.hessian.indptr) > 0
        is_bent[columns_of(self.aim.pieces.terms)] = True
        held = np.flatnonzero(is_bent[:size] & (program.lower < program.upper)[:size])
        cost = np.where(is_bent, 0.0, function.cost)[:size]
        level = float(cost @ z[:size]) + 1e-14 * float(np.abs(cost) @ np.abs(z[:size]))
        return program.with_fixed(held, z[held]).with_rows(sp.csr_array(cost[None, :]), -np.inf, level)

    def without(self, columns: Mask) -> "Choice":
        """Without the terms in these of the model's columns, if none of them holds another column too."""
        hessian, is_kept = self.function.hessian, np.pad(~columns, (0, self.function.size - len(columns)))
        is_kept[len(columns) :] = True
        is_tied = (is_kept[entry_rows(hessian)] != is_kept[hessian.indices]).any()
        if is_tied or not is_kept[columns_of(self.aim.pieces.terms)].all():
            return self
        return evolve(self, function=Quadratic(self.function.cost * is_kept, _only(hessian, is_kept)))

    def on(self, points: LPCC) -> tuple[LPCC, Quadratic]:
        """The points with the aim's helper columns after their own, and the function on those."""
        program, size, pairs = points.program, self.model.size, points.pairs
        count = self.function.size - size
        if not count:
            return points, self.function.widened(program.size)
        # A pair is a row and a column of one number, so both start level.
        start = max(program.matrix.shape)
        program = program.with_columns(np.zeros(start - program.size), 0.0, 0.0)
        program = program.with_rows(sp.csr_array((start - len(program.row_lower), start)), -np.inf)
        nonneg = self.aim.columns.gather("nonneg")[size:]
        program = program.with_columns(np.zeros(count), np.where(nonneg, 0.0, -np.inf), np.inf)
        rows, sides = self._pieces
        if self.aim.must_touch:
            # The KKT conditions of taking each helper as low as its pieces allow.
            weights = start + count + np.arange(len(sides))
            program = program.with_columns(np.zeros(len(sides)), 0.0, np.inf)
            shares = from_entries(self.aim.above - size, weights, -np.ones(len(sides)), (count, program.size))
            program = program.with_rows(shares, -1.0, np.where(nonneg, np.inf, -1.0))
            pairs = np.concatenate([pairs, start + np.flatnonzero(nonneg), weights])
        places = np.append(np.arange(size), start + np.arange(count))
        moved = from_entries(
            np.arange(len(places)), places, np.ones(len(places)), (len(places), program.size)
        )
        hessian = sp.csr_array(moved.T @ self.function.hessian @ moved)
        return LPCC(program.with_rows(rows @ moved, sides), pairs), Quadratic(
            self.function.cost @ moved, hessian
        )

    @property
    def _pieces(self) -> tuple[Sparse, Floats]:
        origin, units = _units(self.aim, self.model)
        matrix = self.aim.pieces.matrix(len(units))
        return rescaled(matrix, np.ones(matrix.shape[0]), units), -self.aim.pieces.at(origin)

    def _filled(self, z: Floats) -> Floats:
        size, count = self.model.size, self.function.size - self.model.size
        if not count:
            return z[:size]
        values = self.aim.columns.filled(np.pad(self.model.units.values(z), (0, count)))
        return np.append(z[:size], values[size:])


def welfare(total_payoff: Choice) -> Choice:
    """All payoffs without what is paid at prices, and the benefit of demand that no player decides."""
    model, form = total_payoff.model, total_payoff.aim.form
    is_price = np.append(model.owner == PRICE, False)
    first, second = map(columns_of, split(form.terms))
    stated = _in_model_units(form.part(~(is_price[first] | is_price[second])), total_payoff.aim, model)
    weights, is_matched = _payments(_in_model_units(form, total_payoff.aim, model).hessian, model)
    slopes = _only(model.clearing, is_price[:-1])
    for price in entry_rows(slopes)[~is_matched[entry_rows(slopes)]][:1]:
        raise InputError(
            f"Welfare is not known: demand reacts to {model.column_name(price)}, but the players are not "
            "paid that price for what they supply. Make that demand a player, with its benefit as payoff."
        )
    # Demand D − b·p has the benefit (D² − b²p²) / 2b.
    slopes = rescaled(slopes, weights, np.ones(model.size))
    function = Quadratic(-stated.cost, sp.csr_array((slopes + slopes.T) / 2 - stated.hessian))
    return evolve(total_payoff, function=function, sign=-1.0)


def _units(aim: Aim, model: Model) -> tuple[Floats, Floats]:
    """The origin and the unit of each of the aim's columns."""
    more = (0, aim.columns.size - model.size)
    return np.pad(model.units.origin, more), np.pad(model.units.columns, more, constant_values=1.0)


def _in_model_units(form: Form, aim: Aim, model: Model) -> Quadratic:
    (origin, units), (first, second) = _units(aim, model), map(columns_of, split(form.terms))
    is_product, size = first >= 0, len(units)
    i, j, values = first[is_product], second[is_product], form.values[is_product]
    entries = np.append(i, j), np.append(j, i), np.tile(values, 2)
    hessian = _cancelled(*entries, size)
    linear = second[~is_product], form.values[~is_product]
    noise = _CANCELLED * (sums(linear[0], np.abs(linear[1]), size) + absolute(hessian) @ np.abs(origin))
    cost = difference(sums(*linear, size), -(hessian @ origin), noise)
    return Quadratic(cost * units, rescaled(hessian, units, units))


def _cancelled(rows: Indices, columns: Indices, values: Floats, size: int) -> Sparse:
    """A square matrix from its entries, without the rounding that is left of those which cancel."""
    matrix = from_entries(rows, columns, values, (size, size))
    if not matrix.nnz:
        return matrix
    terms = from_entries(rows, columns, np.abs(values), (size, size))[entry_rows(matrix), matrix.indices]
    matrix.data[np.abs(matrix.data) <= 10 * _CANCELLED * terms] = 0.0
    matrix.eliminate_zeros()
    return matrix


def _only(matrix: Sparse, kept: Mask) -> Sparse:
    rows = entry_rows(matrix)
    return from_entries(rows, matrix.indices, matrix.data * (kept[rows] & kept[matrix.indices]), matrix.shape)


def _payments(hessian: Sparse, model: Model) -> tuple[Floats, Mask]:
    """For each price, the multiple of its market's supply that it multiplies, and whether that is all."""
    size, is_price = model.size, model.owner == PRICE
    inside = np.arange(hessian.shape[0]) < size
    paid = submatrix(submatrix(hessian, inside, inside), is_price, ~is_price)
    supplied = submatrix(model.clearing, is_price, ~is_price)
    squares = supplied.multiply(supplied).sum(axis=1)
    weights, is_matched = np.zeros(size), np.zeros(size, dtype=bool)
    weights[is_price] = paid.multiply(supplied).sum(axis=1) / np.where(squares > 0, squares, np.inf)
    left = abs(paid - rescaled(supplied, weights[is_price], np.ones(paid.shape[1]))).sum(axis=1)
    is_matched[is_price] = left <= 1e-12 * abs(paid).sum(axis=1)
    return weights, is_matched


def _with_markets_cleared(function: Quadratic, model: Model) -> Quadratic:
    """A price times its market's surplus is 0. Taking that away cancels its products with supply."""
    if not function.hessian.nnz or not len(model.prices):
        return function
    weights, is_matched = _payments(function.hessian, model)
    weights, hessian, clearing = weights * is_matched, function.hessian, model.clearing
    rows, taken = entry_rows(clearing), -weights[entry_rows(clearing)] * clearing.data
    entries = (
        np.concatenate([entry_rows(hessian), rows, clearing.indices]),
        np.concatenate([hessian.indices, clearing.indices, rows]),
        np.concatenate([hessian.data, taken, taken]),
    )
    paid = np.pad(weights * model.surplus, (0, function.size - model.size))
    cost = difference(function.cost, paid, 10 * _CANCELLED * np.abs(paid))
    return Quadratic(cost, _cancelled(*entries, function.size))
