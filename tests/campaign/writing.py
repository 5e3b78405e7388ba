"""A description's polynomials as cvxpy expressions, in a variant's units and from its origins."""

from collections import defaultdict
from fractions import Fraction
from functools import reduce
from operator import add

import cvxpy as cp
import numpy as np

import marketsim as ms
from tests.campaign.exact.atoms import SQUARES

_VIEWS = {
    "transpose": lambda matrix, _: matrix.T,
    "reshape": lambda matrix, _: cp.reshape(matrix, matrix.shape[::-1], order="F"),
    "flip": lambda matrix, _: matrix[::-1],
    "column sums": lambda matrix, _: cp.sum(matrix, axis=0),
    "row sums": lambda matrix, _: cp.sum(matrix, axis=1),
    "cumsum down": lambda matrix, _: cp.cumsum(matrix, axis=0),
    "cumsum across": lambda matrix, _: cp.cumsum(matrix, axis=1),
    "diff across": lambda matrix, _: cp.diff(matrix, axis=1),
    "last column": lambda matrix, _: matrix[:, -1],
    "left product": lambda matrix, by: np.array(by) @ matrix,
    "right product": lambda matrix, by: matrix @ np.array(by),
}
_OF_VECTORS = ("sum_squares", "norm1", "norm_inf", "max", "min", "sum_largest")


def _total(parts):
    return reduce(add, parts) if parts else cp.Constant(0.0)


def _times(weight, expression):
    return expression if weight == 1 else float(weight) * expression


def _flat(expression):
    return expression if expression.ndim == 1 else cp.vec(expression, order="C")


class Writer:
    """A leaf holds unit * (value + origin). `bounds` has the bounds that are written as constraints."""

    def __init__(self, game, variant, random, prefix=""):
        self.game, self.variant, self._random, self._prefix = game, variant, random, prefix
        self.leaves, self.bounds = {}, defaultdict(list)
        self._expressions, self._units, self._origins = {}, {}, {}
        leaves = [array for array in game.arrays.values() if array.is_leaf]
        for array in random.sample(leaves, len(leaves)) if variant.is_reordered else leaves:
            self._add_leaf(array)
        for array in game.arrays.values():
            if not array.is_leaf:
                self._expressions[array.name], self._units[array.name] = self._derived(array)

    def _add_leaf(self, array):
        variant, name = self.variant, array.name
        self._units[name], self._origins[name] = {
            "continuous": (variant.quantity, variant.continuous_origin),
            "integer": (Fraction(1), variant.integer_origin),
            "price": (variant.money / variant.quantity, 0),
        }[array.kind]
        if array.kind == "price":
            leaf = ms.Price(self._prefix + name, array.shape, nonneg=array.lower == 0)
        else:
            leaf = cp.Variable(array.shape, name=self._prefix + name, **self._attributes(array))
        self.leaves[name] = leaf
        self._expressions[name] = entries = leaf - self._stored(name, 0) if self._origins[name] else leaf
        if array.kind != "price" and not any(leaf.attributes[each] for each in ("boolean", "bounds")):
            if array.lower is not None and not leaf.attributes["nonneg"]:
                self.bounds[name].append(entries >= float(array.lower * self._units[name]))
            if array.upper is not None:
                self.bounds[name].append(entries <= float(array.upper * self._units[name]))

    def _attributes(self, array):
        kind, is_shifted = {"integer": array.kind == "integer"}, self._origins[array.name] != 0
        if kind["integer"] and (array.lower, array.upper) == (0, 1) and not is_shifted:
            return {"boolean": True}
        if None not in (array.lower, array.upper) and self._random.random() < 0.6:
            return kind | {"bounds": [self._stored(array.name, end) for end in (array.lower, array.upper)]}
        return kind | {"nonneg": array.kind == "continuous" and array.lower == 0 and not is_shifted}

    def _stored(self, name, value):
        return float((value + self._origins[name]) * self._units[name])

    def _derived(self, array):
        if array.kind != "atom":
            source, unit = self._expressions[array.arguments[0]], self._units[array.arguments[0]]
            is_view = array.kind == "view"
            return _VIEWS[array.operation](source, array.parameter) if is_view else ms.given(source), unit
        unit, function = self.unit_of(array.arguments), getattr(cp, array.operation)
        if array.operation in _OF_VECTORS:
            arguments = [self.vector(array.arguments, unit)]
        else:
            arguments = [self.scalar(each, unit) for each in array.arguments]
        if array.operation == "huber":
            return function(*arguments, float(array.parameter * unit)), unit**2
        atom = function(*arguments, array.parameter) if array.parameter else function(*arguments)
        return atom, unit**2 if array.operation in SQUARES else unit

    def unit_of(self, polys):
        """The unit in which a person would write these affine functions: a quantity's before a price's."""
        arrays = [self.game.array(symbol) for poly in polys for symbol in poly.symbols]
        units = {self._units[array.name] for array in arrays if array.kind != "price"}
        if self.variant.quantity in units:
            return self.variant.quantity
        return self.variant.money / self.variant.quantity if arrays and not units else Fraction(1)

    def _place(self, symbol):
        array = self.game.array(symbol)
        return array.name, array.symbols.index(symbol)

    def _entry(self, name, place):
        whole = self._expressions[name]
        return whole[tuple(map(int, np.unravel_index(place, whole.shape)))] if whole.shape else whole

    def scalar(self, poly, unit):
        """unit * poly. Terms over the same arrays are written as one array expression where they can be."""
        groups = defaultdict(dict)
        for key, weight in poly.terms.items():
            places = [self._place(symbol) for symbol in key]
            for name, _ in places:
                weight /= self._units[name]
            groups[tuple(name for name, _ in places)][tuple(place for _, place in places)] = weight * unit
        return _total([part for names, weights in groups.items() for part in self._group(names, weights)])

    def _group(self, names, weights):
        if not names:
            return [cp.Constant(float(weights[()]))]
        wholes = [self._expressions[name] for name in names]
        is_aligned = len({each.shape for each in wholes}) == 1 and all(len(set(at)) == 1 for at in weights)
        if len(weights) > 1 and is_aligned:
            table = np.zeros(wholes[0].shape)
            for places, weight in weights.items():
                table.flat[places[0]] = weight
            product = _product(names, wholes)
            return [table @ product if table.ndim == 1 else cp.sum(cp.multiply(table, product))]
        return [
            _times(weight, _product(list(zip(names, at, strict=True)), list(map(self._entry, names, at))))
            for at, weight in weights.items()
        ]

    def vector(self, polys, unit):
        """unit * affine polynomials, as a sum of matrices times arrays."""
        tables, constants = {}, np.zeros(len(polys))
        for row, poly in enumerate(polys):
            for key, weight in poly.terms.items():
                if key:
                    name, place = self._place(key[0])
                    table = tables.setdefault(name, np.zeros((len(polys), self._expressions[name].size)))
                    table[row, place] = weight * unit / self._units[name]
                else:
                    constants[row] = weight * unit
        parts = []
        for name, table in tables.items():
            entries = _flat(self._expressions[name])
            is_multiple = np.array_equal(table, table[0, 0] * np.eye(len(polys)))
            parts.append(_times(table[0, 0], entries) if is_multiple else table @ entries)
        return _total([*parts, cp.Constant(constants)] if constants.any() or not parts else parts)

    def sides(self, constraint, unit=None):
        unit = unit or self.unit_of(constraint.left + constraint.right)
        return [
            self.vector(side, unit) if len(side) > 1 else self.scalar(side[0], unit)
            for side in (constraint.left, constraint.right)
        ]

    def constraint(self, constraint):
        left, right = self.sides(constraint)
        return left == right if constraint.is_equality else left <= right

    def affine(self, poly):
        return self.scalar(poly, self.unit_of([poly]))

    def stored(self, point):
        """An exact point as {variable or price: value}."""
        return {
            leaf: np.reshape(
                [self._stored(name, point[each]) for each in self.game.arrays[name].symbols], leaf.shape
            )
            for name, leaf in self.leaves.items()
        }

    def read(self, result):
        """A result's point in the description's own units."""
        return {
            symbol: Fraction(float(value)) / self._units[name] - self._origins[name]
            for name, leaf in self.leaves.items()
            for symbol, value in zip(
                self.game.arrays[name].symbols, np.ravel(result.value(leaf)), strict=True
            )
        }


def _product(keys, factors):
    if len(factors) == 1:
        return factors[0]
    return cp.square(factors[0]) if keys[0] == keys[1] else cp.multiply(*factors)
