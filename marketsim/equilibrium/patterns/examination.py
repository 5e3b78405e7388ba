"""Deciding one pattern of integers: it has an equilibrium, it has none, or that stays open.

A gain at one stationary point says nothing of the pattern's others. The pattern is refuted only if one of
these is shown:

1. Among price takers: the total gain has a positive lower bound over all prices that fit the quantities.
   All of the pattern's stationary points share those prices, and a payoff depends on nothing else.
2. The stationary set is a union of finitely many slices, and the total gain has such a bound on each.
3. Some block gains, and faces the very same problem at every stationary point.
4. At every stationary point, one of some known plans gains (`continuum`). That takes a global search, so it
   is tried only on request.

The bounds come from `least_gain`, and the slices from `slices`.
"""

import numpy as np
from attrs import evolve, field, frozen

from marketsim.arrays import Floats, Indices
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.patterns.continuum import settle
from marketsim.equilibrium.patterns.least_gain import Checked, GainCuts, smallest_prices
from marketsim.equilibrium.patterns.rays import far_along, ray_from
from marketsim.equilibrium.patterns.slices import Slices
from marketsim.equilibrium.patterns.stationary_set import StationarySet
from marketsim.equilibrium.pricing.price_ranges import PriceSet, Unsettled, other_prices
from marketsim.solvers.complementarity.lpcc import LPCC, Optimality, Solution
from marketsim.solvers.programs.program import Program

_UNSETTLED = "Whether the prices are unique was not settled."
_OTHERS = "equilibrium_range gives the range of any quantity over all equilibria."
_ONE_OF_ALL = f"This is one point of many: the game's other equilibria are not listed. {_OTHERS}"
_ONE_OF_MANY = (
    "This is one point of many that are stationary with these integers. "
    f"The others, perhaps a continuum, are not listed. {_OTHERS}"
)


@frozen(eq=False)
class Finding:
    """The best stationary point of a pattern: an equilibrium if it has one, else that of least total gain.

    `refuted` says that the pattern is proved to have no equilibrium, and `least_gain` bounds the total gain
    at all its points from below. `gainers` lists, for each slice, the blocks that gain there. If the
    choice is unbounded, `ray` holds a point and a direction from it. If `is_unsettled`, a `thorough`
    examination may yet decide the pattern.
    """

    z: Floats
    deviations: Deviations
    optimality: Optimality = "proved"
    refuted: bool = False
    least_gain: float = 0.0
    gainers: list[Indices] = field(factory=list)
    messages: tuple[str, ...] = ()
    ray: Floats | None = None
    is_unsettled: bool = False

    @property
    def is_equilibrium(self) -> bool:
        return self.deviations.passed


def examine(
    instance: Instance, stationary: StationarySet | None, solution: Solution, *, thorough: bool = False
) -> Finding:
    """`solution` is the set's point. Without a set, that point's quantities are all there is to try."""
    assert solution.z is not None
    prices, notes = _prices_at(instance, solution.z)
    z = solution.z if prices is None else _with_smallest_prices(instance, prices, solution.z)
    first = Checked(z, instance.check(z, instance.deadline))
    finding = Finding(z, first.deviations, solution.optimality)
    # That stationary points go on for ever does not mean that equilibria do.
    is_endless = solution.optimality == "unbounded" and instance.options.concept == "nash"
    if stationary is not None and len(instance.integers) and (first.deviations.gaining.any() or is_endless):
        only_prices_matter = (
            instance.has_price_takers and instance.choice is None and not instance.model.has_continuous_rules
        )
        if only_prices_matter and _UNSETTLED not in notes:
            finding = _over_prices(instance, prices, first)
        else:
            finding = _over_slices(instance, stationary, first, solution, thorough)
            prices, notes = _prices_at(instance, finding.z)
            if prices is not None and finding.deviations.complete:
                found = Checked(finding.z, finding.deviations)
                found = GainCuts(instance, found).nearest_zero(_as_good(instance, prices, found.z), found)
                is_unsettled = finding.is_unsettled and not found.deviations.passed
                finding = evolve(finding, z=found.z, deviations=found.deviations, is_unsettled=is_unsettled)
    if finding.optimality == "unbounded" and finding.ray is None:
        finding = _with_ray(instance, finding)
    if (
        instance.lists
        and finding.is_equilibrium
        and stationary is not None
        and not Slices(instance, stationary.lpcc, finding.z).is_one_point()
    ):
        notes += (_ONE_OF_MANY if len(instance.integers) else _ONE_OF_ALL,)
    return evolve(finding, messages=solution.messages + notes)


def _with_ray(instance: Instance, finding: Finding) -> Finding:
    lpcc, integers = instance.system.lpcc, instance.integers
    points = lpcc.with_program(lpcc.program.with_fixed(integers, finding.z[integers]))
    for times in (1, 2, 3):
        z = far_along(instance, points, finding.z, times).z
        if z is not None and (ray := ray_from(instance, points, z)) is not None:
            return evolve(finding, ray=np.array([z, ray]))
    return evolve(finding, optimality="open")


def _prices_at(instance: Instance, z: Floats) -> tuple[PriceSet | None, tuple[str, ...]]:
    try:
        prices = other_prices(instance, z)
    except Unsettled:
        return None, (_UNSETTLED,)
    return prices, () if prices is None else (prices.message(instance),)


def _as_good(instance: Instance, prices: PriceSet, z: Floats) -> Program:
    return prices.program if instance.choice is None else instance.choice.no_worse_than(prices.program, z)


def _with_smallest_prices(instance: Instance, prices: PriceSet, z: Floats) -> Floats:
    smallest = smallest_prices(instance, _as_good(instance, prices, z))
    smallest = None if smallest is None else instance.system.completed(smallest)
    return smallest if smallest is not None and instance.system.solves(smallest) else z


def _gaining_blocks(instance: Instance, deviations: Deviations) -> Indices:
    return np.flatnonzero(deviations.block_gain > deviations.allowed[instance.check.player_of_block])


def _is_refuted(found: Checked, bound: float) -> bool:
    """A gain beyond the tolerance was seen, and the bound rules out that it vanishes anywhere else."""
    deviations = found.deviations
    return bool(deviations.gaining.any() and bound > deviations.allowed[deviations.gaining].min() / 2)


def _over_prices(instance: Instance, prices: PriceSet | None, first: Checked) -> Finding:
    """A price taker earns the same at all stationary points with the same prices."""
    best, bound = first, float(np.nansum(first.deviations.gain))
    if prices is not None:
        cuts = GainCuts(instance, first)
        best, bound = cuts.least_gain(LPCC(prices.program, np.zeros(0, dtype=int)), first)
        best = best if best is first else cuts.nearest_zero(prices.program, best)
    return Finding(best.z, best.deviations, "proved", _is_refuted(best, bound), bound)


def _over_slices(
    instance: Instance, stationary: StationarySet, first: Checked, solution: Solution, thorough: bool
) -> Finding:
    choice, lpcc = instance.choice, stationary.lpcc
    choice_comes_first = choice is not None and instance.options.concept == "stationary"
    if choice is not None and choice_comes_first:
        lpcc = lpcc.with_program(choice.no_worse_than(lpcc.program, first.z))
    slices = Slices(instance, lpcc, first.z)
    findings = []
    for points, z in slices:
        start = first if z is first.z else Checked(z, instance.check(z, instance.deadline))
        cuts = GainCuts(instance, start)
        best, bound = (start, 0.0) if start.deviations.passed else cuts.least_gain(points, start)
        optimality, ray = solution.optimality, None
        if choice is not None and not choice_comes_first and best.deviations.passed:
            best, optimality, ray = cuts.best_by(points, best)
        is_least = bound >= best.deviations.total - best.deviations.allowed.min() / 2
        gainers = [_gaining_blocks(instance, best.deviations) if is_least else np.zeros(0, dtype=int)]
        findings.append(
            Finding(best.z, best.deviations, optimality, _is_refuted(best, bound), bound, gainers, ray=ray)
        )
        if best.deviations.passed and (choice is None or choice_comes_first):
            return findings[-1]
    best_finding = min(findings, key=lambda finding: rank(instance, finding))
    is_decided = slices.complete and all(each.refuted or each.is_equilibrium for each in findings)
    if best_finding.is_equilibrium:
        is_proved = is_decided and all(each.optimality != "open" for each in findings if each.is_equilibrium)
        return (
            best_finding
            if is_proved or best_finding.optimality == "unbounded"
            else evolve(best_finding, optimality="open")
        )
    if choice_comes_first:
        return evolve(best_finding, refuted=False, least_gain=0.0)
    if is_decided:
        gainers = [blocks for each in findings for blocks in each.gainers]
        return evolve(best_finding, least_gain=min(each.least_gain for each in findings), gainers=gainers)
    block = slices.always_gaining(first.deviations)
    if block is None and not thorough:
        return evolve(best_finding, refuted=False, least_gain=0.0, is_unsettled=True)
    if block is None:
        found, bound = settle(instance, lpcc, Checked(best_finding.z, best_finding.deviations))
        optimality = "proved" if choice is None else "open"
        return Finding(found.z, found.deviations, optimality, _is_refuted(found, bound), bound)
    least = float(first.deviations.block_gain[block])
    return evolve(best_finding, refuted=True, least_gain=least, gainers=[np.array([block])])


def rank(instance: Instance, finding: Finding) -> tuple[bool, float]:
    """Equilibria first, by the choice among them; then other points, by their total gain."""
    if not finding.is_equilibrium:
        return True, float(np.nan_to_num(finding.deviations.stated_total, nan=np.inf))
    if instance.choice is None:
        return False, 0.0
    return False, -np.inf if finding.optimality == "unbounded" else instance.choice.value(finding.z)
