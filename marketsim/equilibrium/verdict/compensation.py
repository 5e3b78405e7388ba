"""The stationary point of greatest welfare less payments, after Huppmann and Siddiqui (2018).

Under `incentive` each player is paid its gain, and under `no-loss` its loss. Patterns come in the order of
the greatest welfare W that they can have, and payments are never negative, so the search ends once W is below
the best value so far. Among price takers the gains at any prices add up to at least the welfare that is lost
against the best commitment, so under `incentive` a loss of welfare counts twice.

A pattern's value is at most its W less a lower bound on its payments. The choice is proved if no pattern's
bound is above the value of the point that is held.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Sparse, from_parts, padded, rescaled, submatrix
from marketsim.equilibrium.choice import Choice
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.patterns.examination import Finding
from marketsim.equilibrium.patterns.least_gain import smallest_prices
from marketsim.equilibrium.patterns.slices import Slices
from marketsim.equilibrium.patterns.stationary_set import StationarySet
from marketsim.equilibrium.pricing.price_ranges import Unsettled, other_prices
from marketsim.equilibrium.search.enumeration import Search
from marketsim.kkt.expressions.columns import PRICE
from marketsim.kkt.expressions.form import columns_of, split
from marketsim.solvers.continuous.convex import solve_convex

# Beyond so many unknowns, the search for the stationary point of greatest welfare does not end.
_MOST_RANKED = 1_500
_CLOSE = 1e-7


class Paid(NamedTuple):
    """A point, and its welfare less payments in the user's money; `most` bounds that for its pattern."""

    finding: Finding
    value: float
    most: float


def payments(instance: Instance, finding: Finding, payoffs: Floats) -> Floats:
    """To each player, in the user's money. What the check counts as nothing is not paid."""
    deviations = finding.deviations
    if instance.options.compensation == "incentive":
        return np.where(deviations.gain <= deviations.allowed, 0.0, deviations.gain * deviations.money)
    loses = instance.may_be_paid & (-payoffs > 1e-3 * deviations.allowed * deviations.money)
    return np.where(loses, -payoffs, 0.0)


def best_paid(search: Search, first: Finding, rest: Iterator[Finding]) -> tuple[Finding, list[str]]:
    """The point, and the reasons why it is not proved best. `rest` are the findings after `first`."""
    instance, welfare = search.instance, search.instance.welfare
    assert welfare is not None
    money, is_incentive = instance.model.units.money[0], instance.options.compensation == "incentive"
    paid = {key: _paid(instance, welfare, each) for key, each in search.seen.items() if each}
    order, is_ordered = search, _is_potential(instance, welfare)
    if not search.has_unsolved:
        search.doubts.clear()
    if not is_ordered and instance.system.size <= _MOST_RANKED:
        options = evolve(instance.options, concept="stationary", method="auto", bound=None)
        order = Search(evolve(instance, choice=welfare, options=options))
        rest = order.stationary()
    top, reasons, highest = -welfare.value(first.z), [], first
    for count in range(search.most_patterns + 1):
        best = max(paid.values(), key=lambda each: each.value)
        margin = (
            _CLOSE * welfare.terms(best.finding.z, np.zeros(0))
            + 1e-2 * money * best.finding.deviations.allowed.sum()
        )
        left = np.inf
        if is_ordered and search.welfare is not None:
            lost = (search.frontier - search.welfare.value) * money
            left = top - lost - is_incentive * max(lost, 0.0)
        elif order is not search and count and highest.optimality == "proved":
            left = -welfare.value(highest.z)
        if left <= best.value + margin:
            break
        if count == search.most_patterns and instance.options.time_limit is None:
            reasons.append(f"The search stopped after {count} patterns; a time limit lets it go on.")
            break
        if (following := next(rest, None)) is None:
            break
        highest, key = following, search.key(following.z)
        if key not in paid and (finding := search.examine(following.z) or following):
            paid[key] = _paid(instance, welfare, finding)
    best = max(paid.values(), key=lambda each: each.value)
    reasons += [*search.doubts, *(order.doubts if order is not search else [])]
    if not reasons and not all(each.most <= best.value + margin for each in paid.values()):
        reasons.append("Some pattern has many stationary points, and not all could be compared.")
    return best.finding, reasons


def _is_potential(instance: Instance, welfare: Choice) -> bool:
    """Whether each pattern's stationary points maximise welfare. Not so if one's choice harms another."""
    potential, model = instance.structure.potential, instance.model
    if potential is None or not instance.has_price_takers or model.has_continuous_rules:
        return False
    rest = model.objectives.rest
    if (
        np.append(model.owner, PRICE)[np.concatenate([columns_of(each) for each in split(rest.terms)])]
        != PRICE
    ).any():
        return False
    return welfare.has_slope_of(potential.program)


def _paid(instance: Instance, welfare: Choice, finding: Finding) -> Paid:
    """`finding` is the pattern's point of least total gain."""
    candidates, top = [finding], -welfare.value(finding.z)
    is_alike = _is_potential(instance, welfare)
    if not is_alike:
        points = StationarySet(evolve(instance, choice=welfare), finding.z[instance.integers])
        if (z := points.solution.z) is None or points.solution.optimality != "proved":
            top = np.inf
        else:
            top, is_alike = -welfare.value(z), Slices(instance, points.lpcc, z).is_one_point()
            candidates += [] if is_alike else [Finding(z, instance.check(z, instance.deadline))]
    least = finding.least_gain * instance.model.units.money[0]
    if instance.options.compensation == "no-loss":
        repriced = [_least_loss(instance, each) for each in candidates]
        candidates, least = [each for each, _ in repriced], repriced[0][1] * is_alike
    values = [
        -welfare.value(each.z) - payments(instance, each, instance.evidence.of(each.z).payoffs).sum()
        for each in candidates
    ]
    best = int(np.argmax(np.nan_to_num(values, nan=-np.inf, neginf=-np.inf)))
    return Paid(
        candidates[best], float(np.nan_to_num(values[best], nan=-np.inf, neginf=-np.inf)), top - least
    )


def _least_loss(instance: Instance, finding: Finding) -> tuple[Finding, float]:
    """The point at the prices of least total loss that fit its quantities, and a lower bound on that loss."""
    z, money, payoffs = finding.z, instance.model.units.money[0], instance.evidence.of(finding.z).payoffs
    loss = float(payments(instance, finding, payoffs).sum())
    try:
        prices = other_prices(instance, z) if loss else None
    except Unsettled:
        return finding, 0.0
    if prices is None:
        return finding, loss
    slopes, is_linear = _payoff_slopes(instance, z)
    count, size = slopes.shape[0], prices.program.size
    program = prices.program.with_cost(np.zeros(0)).with_columns(np.ones(count), 0.0, np.inf)
    covered = from_parts([(np.arange(count), size + np.arange(count), np.ones(count))], (count, program.size))
    sides = slopes @ z[: slopes.shape[1]] - payoffs[instance.may_be_paid] / money
    program = program.with_rows(covered + padded(slopes, count, program.size), sides)
    least = solve_convex(program, instance.deadline)
    if least.x is None or least.value * money >= loss * (1 - 1e-9):
        return finding, loss * (least.x is not None and is_linear)
    cheapest = program.with_fixed(size + np.arange(count), least.x[size:])
    for x in (smallest_prices(instance, cheapest), least.x):
        if x is not None and instance.system.solves(z := instance.system.completed(x)):
            notes = tuple(each.partition(" Reported are")[0] for each in finding.messages)
            return Finding(
                z, instance.check(z, instance.deadline), messages=notes
            ), least.value * money * is_linear
    return finding, 0.0


def _payoff_slopes(instance: Instance, z: Floats) -> tuple[Sparse, bool]:
    """How the payoffs of those who may be paid change with the prices, and whether they are linear."""
    units, model = instance.model.units, instance.model
    objectives, values = units.stated.objectives, units.values(z)
    cross, rest, factors = objectives.cross.tocoo(), objectives.rest, np.append(values, 1.0)
    first, second = map(columns_of, split(rest.terms))
    parts = [(model.owner[cross.row], cross.col, -values[cross.row] * cross.data)]
    for column, other in ((first, second), (second, first)):
        parts.append(
            (rest.rows[column >= 0], column[column >= 0], -(rest.values * factors[other])[column >= 0])
        )
    slopes, is_price = from_parts(parts, (len(model.players), model.size)), model.owner == PRICE
    slopes = rescaled(slopes, 1 / units.money, units.columns * is_price)
    slopes.eliminate_zeros()
    is_linear = not (np.append(is_price, False)[first] & is_price[second]).any()
    return submatrix(slopes, instance.may_be_paid, np.ones(model.size, dtype=bool)), is_linear
