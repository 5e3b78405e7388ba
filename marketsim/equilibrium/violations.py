"""Which constraints, clearing conditions and rules a given point breaks."""

from collections.abc import Callable

import numpy as np

from marketsim.arrays import Floats, Mask, Sparse, largest
from marketsim.equilibrium.printing import cell_text
from marketsim.kkt.columns import PRICE
from marketsim.kkt.logic import one_sided, sizes_of
from marketsim.kkt.model import Model
from marketsim.solvers.presolve import typical

_LISTED = 3
# A row whose terms are all near 0 is measured against this share of a typical quantity or price.
_FLOOR = 1e-2


def violations(model: Model, point: Floats, tolerance: float) -> tuple[float, list[str]]:
    """The largest relative violation, and a sentence for each of the worst of every kind."""
    is_price, constraints = model.owner == PRICE, model.constraints
    quantity = typical(np.concatenate([point[~is_price & ~model.integer], model.surplus]))
    floor = _FLOOR * np.where(is_price, typical(point[is_price]), np.where(model.integer, 0.0, quantity))
    sizes = np.abs(point) + floor
    worst, messages = 0.0, []

    def report(amounts: Floats, scales: Floats, words: Callable[[int, str], str]) -> None:
        nonlocal worst
        relative = amounts / np.where(scales > 0, scales, 1.0)
        worst = max(worst, largest(relative))
        broken = np.flatnonzero(relative > tolerance)
        for index in broken[np.argsort(-relative[broken], kind="stable")][:_LISTED].tolist():
            messages.append(words(index, cell_text(float(amounts[index]))))
        if len(broken) > _LISTED:
            messages[-1] += f" There are {len(broken) - _LISTED:,} more like it."

    def shortfalls(matrix: Sparse, constant: Floats, equal: Mask) -> tuple[Floats, Floats]:
        room = matrix @ point + constant
        return np.where(equal, np.abs(room), np.maximum(-room, 0.0)), abs(matrix) @ sizes + np.abs(constant)

    name = model.column_name
    report(
        np.maximum(model.lower - point, point - model.upper).clip(0),
        sizes,
        lambda i, by: f"{name(i)} is outside its bounds by {by}.",
    )
    report(
        np.where(model.integer, np.abs(point - np.round(point)), 0.0),
        np.ones(model.size),
        lambda i, _: f"{name(i)} is {cell_text(float(point[i]))}, not a whole number.",
    )
    rows = shortfalls(constraints.own + constraints.held, constraints.constant, constraints.equal)
    report(*rows, lambda i, by: f"The point breaks {model.row_title(i)} by {by}.")
    must_balance = ~model.nonneg | (point > tolerance * floor / _FLOOR)
    markets = shortfalls(model.clearing, model.surplus, must_balance)
    report(
        *markets, lambda i, by: f"The market of {name(i)} does not clear: supply and demand differ by {by}."
    )

    misses = np.zeros(len(model.rules))
    for index, rule in enumerate(model.rules):
        rooms = map(one_sided, rule.alternatives)
        each = sorted(
            largest(np.maximum(-room.at(point), 0.0) / np.maximum(sizes_of(room, sizes, 1.0), 1e-300))
            for room in rooms
        )
        misses[index] = each[rule.needed - 1] if rule.needed > 0 else 0.0
    report(
        misses,
        np.ones(len(misses)),
        lambda i, _: f"The point breaks the rule: {model.rule_name(model.rules[i])}",
    )
    return worst, messages
