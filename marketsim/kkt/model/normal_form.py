"""The same game with its variables measured from nearby origins, and in units near their own sizes.

Solvers' tolerances are absolute. In this form, a game in cents and terawatts, one whose quantities start at a
million, and one that stands beside a far larger game all look like the textbook's. Units are powers of two,
which lose no digits. A game of ordinary numbers keeps its own.
"""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Indices, Sparse, difference, entry_rows, maxima, rescaled, sums
from marketsim.kkt.expressions.columns import AGGREGATE
from marketsim.kkt.expressions.form import Form, columns_of
from marketsim.kkt.model.integer_ms import with_small_integer_ms
from marketsim.kkt.model.matrices import Constraints, Model, Objectives, Units
from marketsim.kkt.model.natural_sizes import Sizes, fitted_sizes

# Base-2 logarithms of the sizes that count as ordinary, and of how far independent parts may differ.
_QUANTITIES, _MONEY, _PARTS = (-6, 12), (-5, 20), 8
# An origin is moved if it lies this many sizes away.
_DISTANT = 64.0
_CANCELLED = 1e-13


def normalised(stated: Model, *, one_purse: bool = False, add_gains: bool = False) -> Model:
    """Players whose money is compared keep one unit for it: all with `one_purse`, and those of each
    independent part with `add_gains`, or where there are prices or shared constraints.
    """
    part = stated.part_of_player
    is_joined = np.zeros(part.max() + 1, dtype=bool)
    is_joined[part[stated.trades_or_shares]] = True
    purses = np.where(is_joined[part] | add_gains, part, len(is_joined) + np.arange(len(part)))
    purses = np.unique(purses * (not one_purse), return_inverse=True)[1]

    model, origin = with_small_integer_ms(stated), _origins(stated)
    sizes = fitted_sizes(_shifted(model, origin) if origin.any() else model, purses)
    origin[np.abs(origin) <= _DISTANT * np.exp2(sizes.columns)] = 0.0
    if origin.any():
        is_sum = model.owner == AGGREGATE
        origin[is_sum] = -(model.clearing @ origin)[is_sum]
        model = _shifted(model, origin)
    units = evolve(Units.of(model), origin=origin, sizes=np.exp2(sizes.columns), stated=stated)
    if _are_ordinary(sizes, model, part):
        return evolve(model, units=units)
    return _rescaled(model, sizes, units)


def _are_ordinary(sizes: Sizes, model: Model, part: Indices) -> bool:
    def within(logs: Floats, ends: tuple[int, int]) -> bool:
        return bool(((logs >= ends[0]) & (logs <= ends[1])).all())

    rows = np.concatenate([sizes.rows, sizes.markets[model.owner < 0]])
    money = sums(part, sizes.money, part.max() + 1) / np.bincount(part)
    return (
        within(sizes.columns, _QUANTITIES)
        and within(sizes.money, _MONEY)
        and within(rows, (_QUANTITIES[0], _MONEY[1]))
        and bool(np.ptp(money) <= _PARTS)
    )


def _origins(model: Model) -> Floats:
    """For each variable, the value nearest to 0 that rows on it and on integers alone allow."""
    constraints = model.constraints
    matrix = constraints.own + constraints.held if constraints.held.nnz else constraints.own
    owner, column, count = entry_rows(matrix), matrix.indices, constraints.size
    is_whole = model.integer[column]
    ends = matrix.data[is_whole] * np.array([model.lowest[column[is_whole]], model.highest[column[is_whole]]])
    least, most = (constraints.constant + sums(owner[is_whole], end, count) for end in np.sort(ends, axis=0))
    # A deviation may break a rival's row, so only the variable's own rows count.
    alone = (
        ~is_whole
        & (sums(owner, ~is_whole, count) == 1)[owner]
        & (constraints.owner[owner] == model.owner[column])
    )
    row, column, value = owner[alone], column[alone], matrix.data[alone]
    limits = np.sort(
        [-most[row] / value, np.where(constraints.equal[row], -least[row], np.inf) / value], axis=0
    )
    lower, upper = (
        np.where(model.integer, model.lowest, -np.inf),
        np.where(model.integer, model.highest, np.inf),
    )
    np.maximum.at(lower, column, limits[0])
    np.minimum.at(upper, column, limits[1])
    is_movable = (model.owner >= 0) & ~model.binary & (lower <= upper) & ~(model.nonneg & (upper < 0))
    return np.where(is_movable, np.clip(0.0, lower, np.maximum(lower, upper)), 0.0)


def _moved(constant: Floats, origin: Floats, *matrices: Sparse) -> Floats:
    terms = np.sum([abs(matrix) @ np.abs(origin) for matrix in matrices], axis=0)
    return difference(constant, -np.sum([matrix @ origin for matrix in matrices], axis=0), _CANCELLED * terms)


def _shifted(model: Model, origin: Floats) -> Model:
    """The model in the steps from the origin. A column that is moved has a row that keeps its sign."""
    objectives, constraints = model.objectives, model.constraints

    def shifted(room: Form) -> Form:
        return evolve(room, constant=_moved(room.constant, origin, room.matrix(model.size)))

    return evolve(
        model.with_rooms(shifted),
        nonneg=model.nonneg & (origin == 0),
        lowest=model.lowest - origin,
        highest=model.highest - origin,
        objectives=evolve(objectives, cost=_moved(objectives.cost, origin, objectives.own, objectives.cross)),
        constraints=evolve(
            constraints, constant=_moved(constraints.constant, origin, constraints.own, constraints.held)
        ),
        surplus=_moved(model.surplus, origin, model.clearing),
    )


def _rescaled(model: Model, sizes: Sizes, units: Units) -> Model:
    columns, rows, markets, money = (
        np.exp2(np.round(logs)) for logs in (sizes.columns, sizes.rows, sizes.markets, sizes.money)
    )
    objectives, constraints = model.objectives, model.constraints
    per_money = np.where(model.owner >= 0, columns / money[model.owner], 0.0)

    def in_units(room: Form) -> Form:
        values, is_real = (
            room.values * columns[columns_of(room.terms)],
            ~model.integer[columns_of(room.terms)],
        )
        # The rows of an alternative share one slack, so they must be of one size.
        real, every = maxima(room.rows, values * is_real, room.size), maxima(room.rows, values, room.size)
        size = np.where(real > 0, real, np.where(every > 0, every, 1.0))
        return evolve(room, values=values).scaled(np.exp2(-np.round(np.log2(size))))

    return evolve(
        model.with_rooms(in_units),
        objectives=Objectives(
            rescaled(objectives.own, per_money, columns),
            rescaled(objectives.cross, per_money, columns),
            objectives.cost * per_money,
            objectives.rest,
        ),
        constraints=Constraints(
            rescaled(constraints.own, 1 / rows, columns),
            rescaled(constraints.held, 1 / rows, columns),
            constraints.constant / rows,
            constraints.equal,
            constraints.owner,
        ),
        clearing=rescaled(model.clearing, 1 / markets, columns),
        surplus=model.surplus / markets,
        units=evolve(
            units, columns=columns, rows=rows, markets=markets, money=money, sizes=units.sizes / columns
        ),
    )
