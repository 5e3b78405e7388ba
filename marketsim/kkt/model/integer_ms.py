"""Big-Ms in rows of integers alone, such as n <= M * (k - 1), made as small as the integers' bounds allow.

If the large coefficients are multiples of M, the row reads M·t + rest ≥ 0 for a whole t. Once M exceeds the
range of the rest, at most one t leaves the row open: it holds above that t and fails below. Any other M
beyond that range says the same of every point.
"""

import math

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Indices, entry_rows, maxima, sums
from marketsim.kkt.expressions.form import Form, columns_of
from marketsim.kkt.model.matrices import Model

_BIG = 2.0**14
# A new M is this many times the range of the rest.
_SPARE = 2.0
_ROUNDING = 1e-15


def with_small_integer_ms(model: Model) -> Model:
    constraints = model.constraints
    own, held = constraints.own, constraints.held
    if _has_big_m(values := np.append(own.data, held.data)):
        rows, columns = np.append(entry_rows(own), entry_rows(held)), np.append(own.indices, held.indices)
        values, constant = _shrunk(model, rows, columns, values, constraints.constant)
        own, held = own.copy(), held.copy()
        own.data, held.data = values[: own.nnz], values[own.nnz :]
        model = evolve(model, constraints=evolve(constraints, own=own, held=held, constant=constant))

    def shrunk(room: Form) -> Form:
        if not _has_big_m(room.values):
            return room
        values, constant = _shrunk(model, room.rows, columns_of(room.terms), room.values, room.constant)
        return evolve(room, values=values, constant=constant)

    return model.with_rooms(shrunk) if model.rules else model


def _has_big_m(values: Floats) -> bool:
    return bool(np.abs(values).max(initial=0.0) > _BIG * np.abs(values).min(initial=np.inf))


def _shrunk(
    model: Model, rows: Indices, columns: Indices, values: Floats, constant: Floats
) -> tuple[Floats, Floats]:
    """The entries' values and the rows' constants."""
    count, values, constant = len(constant), values.copy(), constant.copy()
    is_wide = maxima(rows, values, count) * maxima(rows, 1 / np.where(values, values, np.inf), count) > _BIG
    is_wide &= sums(rows, ~model.integer[columns] | model.is_bit[columns], count) == 0
    entries = np.flatnonzero(is_wide[rows] & (values != 0))
    entries = entries[np.lexsort((np.abs(values[entries]), rows[entries]))]
    for some in np.split(entries, np.flatnonzero(np.diff(rows[entries])) + 1) if len(entries) else ():
        row, ends = rows[some[0]], np.array([model.lowest[columns[some]], model.highest[columns[some]]])
        values[some], constant[row] = _row(values[some], constant[row], ends)
    return values, constant


def _row(values: Floats, constant: float, ends: Floats) -> tuple[Floats, float]:
    """The values rise in size. Those from each place on are tried as the large ones."""
    least = abs(values[0])
    for first in range(1, len(values)):
        if abs(values[first]) <= _BIG * least:
            continue
        low, high = np.sort(values[:first] * ends[:, :first], axis=0).sum(axis=1)
        big_m, small_m = _common_factor(values[first:]), _SPARE * (high - low + least)
        if big_m <= 2 * small_m:
            continue
        # The t that leaves the row open, if any does.
        level = round(-(constant + (low + high) / 2) / big_m)
        left = constant + big_m * level
        left = 0.0 if abs(left) <= _ROUNDING * abs(constant) else left
        left = min(max(left, -high - least), least - low)
        values = np.append(values[:first], np.round(values[first:] / big_m) * small_m)
        constant = left - small_m * level
    return values, constant


def _common_factor(values: Floats) -> float:
    """The greatest number of which all are multiples, or 0 if none is known."""
    times = values / values[0]
    if (np.abs(times - np.round(times)) <= _ROUNDING * np.abs(times)).all():
        return float(abs(values[0]))
    return float(math.gcd(*map(int, values))) if (values == np.round(values)).all() else 0.0
