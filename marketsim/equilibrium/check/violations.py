"""Which constraints, clearing conditions and rules a given point breaks."""

from collections.abc import Callable

import numpy as np

from marketsim.arrays import Floats, Mask, Sparse, largest
from marketsim.equilibrium.result.printing import cell_text
from marketsim.kkt.model.matrices import Model

_LISTED = 3
# A value near 0 is measured against this share of its natural size.
_FLOOR = 1e-2


def violations(normal: Model, point: Floats, tolerance: float) -> tuple[float, list[str]]:
    """The largest relative violation, and a sentence for each of the worst of every kind.

    The point is in the user's numbers. Each value is measured from its origin in the `normal` model.
    """
    model, units = normal.units.stated, normal.units
    natural = normal.sizes_at(units.point(point)) * units.columns
    constraints, whole = model.constraints, np.where(model.integer, np.round(point), units.origin)
    sizes = np.where(model.integer, 0.0, np.abs(point - whole) + _FLOOR * natural)
    near = np.where(np.abs(point - whole) <= tolerance, np.where(model.integer, whole, point), point)
    worst, messages = 0.0, []

    def report(amounts: Floats, scales: Floats, words: Callable[[int, str], str]) -> None:
        nonlocal worst
        relative = amounts / np.where(scales > 0, scales, 1.0)
        worst = max(worst, largest(relative))
        broken = np.flatnonzero(relative > tolerance)
        for index in broken[np.argsort(-relative[broken], kind="stable")][:_LISTED].tolist():
            messages.append(words(index, cell_text(float(amounts[index]), 0)))
        if len(broken) > _LISTED:
            messages[-1] += f" There are {len(broken) - _LISTED:,} more like it."

    def shortfalls(matrix: Sparse, constant: Floats, equal: Mask | bool) -> tuple[Floats, Floats]:
        # Integers and origins are exact, so they count only by their sum with the constant: M − M·1 is small.
        room, fixed = matrix @ near + constant, np.abs(matrix @ whole + constant)
        rounding = 1e-15 / tolerance * (abs(matrix) @ np.abs(whole) + np.abs(constant))
        scales = abs(matrix) @ sizes + fixed + 4 * rounding
        return np.where(equal, np.abs(room), np.maximum(-room, 0.0)), scales

    name = model.column_name
    report(
        np.maximum(model.lower - point, point - model.upper).clip(0),
        np.where(model.integer, 1.0, sizes),
        lambda i, by: f"{name(i)} is outside its bounds by {by}.",
    )
    report(
        np.where(model.integer, np.abs(point - np.round(point)), 0.0),
        np.ones(model.size),
        lambda i, _: f"{name(i)} is {cell_text(float(point[i]))}, not a whole number.",
    )
    rows = shortfalls(constraints.own + constraints.held, constraints.constant, constraints.equal)
    report(*rows, lambda i, by: f"The point breaks {model.row_title(i)} by {by}.")
    must_balance = ~model.nonneg | (point > tolerance * _FLOOR * natural)
    markets = shortfalls(model.clearing, model.surplus, must_balance)
    report(
        *markets, lambda i, by: f"The market of {name(i)} does not clear: supply and demand differ by {by}."
    )

    misses = np.zeros(len(model.rules))
    for index, rule in enumerate(model.rules):
        each = []
        for alternative in rule.alternatives:
            short, scales = shortfalls(
                alternative.room.matrix(model.size), alternative.room.constant, alternative.equal
            )
            each.append(largest(short / np.maximum(scales, 1e-300)))
        each.sort()
        misses[index] = each[rule.needed - 1] if rule.needed > 0 else 0.0
    report(
        misses,
        np.ones(len(misses)),
        lambda i, _: f"The point breaks the rule: {model.rule_name(model.rules[i])}",
    )
    return worst, messages
