"""Deciding one pattern of integers: it has an equilibrium, it has none, or that stays open."""

from typing import Literal

import numpy as np
from attrs import evolve, field, frozen

from marketsim.arrays import Floats, Indices
from marketsim.equilibrium.deviation import Deviations
from marketsim.equilibrium.gains import Checked, GainCuts, smallest_prices
from marketsim.equilibrium.price_ranges import PriceSet, Unsettled, other_prices
from marketsim.equilibrium.region import Region
from marketsim.equilibrium.setting import Setting
from marketsim.equilibrium.slices import Slices
from marketsim.solvers.lpcc import LPCC, Solution
from marketsim.solvers.program import Program

_UNSETTLED = "Whether the prices are unique was not settled."


@frozen(eq=False)
class Finding:
    """The best stationary point of a pattern: an equilibrium if it has one, else that of least total gain.

    `refuted` says that the pattern is proved to have no equilibrium, and `least_gain` bounds the total gain
    at all its points from below. `culprits` lists, for each slice, the blocks that gain there.
    """

    z: Floats
    deviations: Deviations
    optimality: Literal["proved", "unbounded", "open"] = "proved"
    refuted: bool = False
    least_gain: float = 0.0
    culprits: list[Indices] = field(factory=list)
    messages: tuple[str, ...] = ()

    @property
    def is_equilibrium(self) -> bool:
        return self.deviations.passed


def examine(setting: Setting, region: Region | None, solution: Solution) -> Finding:
    """`solution` is the region's point. Without a region, that point's quantities are all there is to try."""
    assert solution.z is not None
    prices, notes = _prices_at(setting, solution.z)
    z = solution.z if prices is None else _with_smallest_prices(setting, prices, solution.z)
    first = Checked(z, setting.check(z, setting.deadline))
    finding = Finding(z, first.deviations, solution.optimality)
    # That stationary points go on for ever does not mean that equilibria do.
    is_endless = solution.optimality == "unbounded" and setting.options.concept == "nash"
    if region is not None and len(setting.integers) and (first.deviations.gaining.any() or is_endless):
        only_prices_matter = (
            setting.has_price_takers and setting.choice is None and not setting.model.has_continuous_rules
        )
        if only_prices_matter and _UNSETTLED not in notes:
            finding = _over_prices(setting, prices, first)
        else:
            finding = _over_region(setting, region, first, solution)
            prices, notes = _prices_at(setting, finding.z)
            if prices is not None and finding.deviations.complete:
                found = Checked(finding.z, finding.deviations)
                found = GainCuts(setting, found).nearest_zero(_as_good(setting, prices, found.z), found)
                finding = evolve(finding, z=found.z, deviations=found.deviations)
    return evolve(finding, messages=solution.messages + notes)


def _prices_at(setting: Setting, z: Floats) -> tuple[PriceSet | None, tuple[str, ...]]:
    try:
        prices = other_prices(setting, z)
    except Unsettled:
        return None, (_UNSETTLED,)
    return prices, () if prices is None else (prices.message(setting),)


def _as_good(setting: Setting, prices: PriceSet, z: Floats) -> Program:
    return prices.program if setting.choice is None else setting.choice.no_worse_than(prices.program, z)


def _with_smallest_prices(setting: Setting, prices: PriceSet, z: Floats) -> Floats:
    smallest = smallest_prices(setting, _as_good(setting, prices, z))
    smallest = None if smallest is None else setting.system.completed(smallest)
    return smallest if smallest is not None and setting.system.solves(smallest) else z


def _gaining_blocks(setting: Setting, deviations: Deviations) -> Indices:
    return np.flatnonzero(deviations.block_gain > deviations.allowed[setting.check.player_of_block])


def _is_refuted(found: Checked, bound: float) -> bool:
    """A gain beyond the tolerance was seen, and the bound rules out that it vanishes anywhere else."""
    deviations = found.deviations
    return bool(deviations.gaining.any() and bound > deviations.allowed[deviations.gaining].min() / 2)


def _over_prices(setting: Setting, prices: PriceSet | None, first: Checked) -> Finding:
    """A price taker earns the same at all stationary points with the same prices."""
    best, bound = first, float(np.nansum(first.deviations.gain))
    if prices is not None:
        cuts = GainCuts(setting, first)
        best, bound = cuts.least_gain(LPCC(prices.program, np.zeros(0, dtype=int)), first)
        best = best if best is first else cuts.nearest_zero(prices.program, best)
    return Finding(best.z, best.deviations, "proved", _is_refuted(best, bound), bound)


def _over_region(setting: Setting, region: Region, first: Checked, solution: Solution) -> Finding:
    choice, lpcc = setting.choice, region.lpcc
    choice_comes_first = choice is not None and setting.options.concept == "stationary"
    if choice is not None and choice_comes_first:
        lpcc = lpcc.with_program(choice.no_worse_than(lpcc.program, first.z))
    slices = Slices(setting, lpcc, first.z)
    findings = []
    for points, z in slices:
        start = first if z is first.z else Checked(z, setting.check(z, setting.deadline))
        cuts = GainCuts(setting, start)
        best, bound = (start, 0.0) if start.deviations.passed else cuts.least_gain(points, start)
        optimality = solution.optimality
        if choice is not None and not choice_comes_first and best.deviations.passed:
            best, ending = cuts.best_by(points, choice.cost, best)
            optimality = ending.optimality
        is_least = bound >= best.deviations.total - best.deviations.allowed.min() / 2
        culprits = [_gaining_blocks(setting, best.deviations) if is_least else np.zeros(0, dtype=int)]
        findings.append(
            Finding(best.z, best.deviations, optimality, _is_refuted(best, bound), bound, culprits)
        )
        if best.deviations.passed and (choice is None or choice_comes_first):
            return findings[-1]
    best_finding = min(findings, key=lambda finding: rank(setting, finding))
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
        culprits = [blocks for each in findings for blocks in each.culprits]
        return evolve(best_finding, least_gain=min(each.least_gain for each in findings), culprits=culprits)
    block = slices.always_gaining(first.deviations)
    if block is None:
        return evolve(best_finding, refuted=False, least_gain=0.0)
    least = float(first.deviations.block_gain[block])
    return evolve(best_finding, refuted=True, least_gain=least, culprits=[np.array([block])])


def rank(setting: Setting, finding: Finding) -> tuple[bool, float]:
    """Equilibria first, by the choice among them; then other points, by their total gain."""
    if not finding.is_equilibrium:
        return True, float(np.nan_to_num(finding.deviations.total, nan=np.inf))
    if setting.choice is None:
        return False, 0.0
    return False, -np.inf if finding.optimality == "unbounded" else setting.choice.value(finding.z)
