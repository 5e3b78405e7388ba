"""From what a search found to a Result: the point to report, and what may be said about existence."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from attrs import define, field

from marketsim.arrays import Floats
from marketsim.equilibrium.deviation import Deviations
from marketsim.equilibrium.diagnosis import explain_infeasible
from marketsim.equilibrium.elimination import find_equilibria
from marketsim.equilibrium.examination import Finding, rank
from marketsim.equilibrium.hull import convex_hull
from marketsim.equilibrium.moves import cut_short_messages, describe_moves, gain_messages
from marketsim.equilibrium.printing import cell_text
from marketsim.equilibrium.result import Result, Status
from marketsim.equilibrium.search import Search
from marketsim.equilibrium.setting import Setting
from marketsim.equilibrium.tables import players_table, value_tables
from marketsim.kkt.rows import SHARED
from marketsim.kkt.values import GamePoint
from marketsim.solvers.mixed_integer import tie_margin

# Without a time limit, the search for the least total gain stops after so many patterns.
_MOST_PATTERNS = 500


@define(eq=False)
class Verdict:
    finding: Finding
    exists: bool | None
    messages: list[str] = field(factory=list)
    summary: dict[str, Any] = field(factory=dict)


def without_point(search: Search) -> Result:
    setting = search.setting
    if search.doubts:
        return Result(Status.LIMIT, None, [*search.doubts, *search.notes])
    if setting.system.relaxed and len(setting.integers):
        reason = (
            "The relaxed problems have no solution with whole integers. That proves nothing about the game: "
            "try the concept nash."
        )
        return Result(Status.INFEASIBLE, None, [reason])
    return Result(Status.INFEASIBLE, False, [explain_infeasible(setting), *search.notes, *_scope(search)])


def _scope(search: Search) -> list[str]:
    is_shared = (search.setting.model.constraints.owner == SHARED).any()
    return ["With shared constraints, that speaks of variational equilibria only."] if is_shared else []


def decide(search: Search) -> Verdict | None:
    """Search as far as the concept and the choice ask. None if no stationary point is found."""
    setting, stationary = search.setting, search.stationary()
    first = next(stationary, None)
    if first is None:
        return None
    if setting.options.concept == "nash" or (setting.wants_least_gain and not setting.system.relaxed):
        found = find_equilibria(search, first, improving=setting.choice is not None)
        best = min(
            found if setting.choice else islice(found, 1), key=lambda each: rank(setting, each), default=None
        )
        verdict = Verdict(best, True) if best else _without_equilibrium(search, first)
    else:
        is_decisive = (
            setting.has_price_takers and not setting.model.has_continuous_rules and setting.choice is None
        )
        none_exists = is_decisive and first.refuted and search.is_welfare_proved
        verdict = Verdict(first, True if first.is_equilibrium else False if none_exists else None)
    if setting.wants_least_gain:
        _find_least_gain(search, stationary, verdict)
    elif setting.choice is not None:
        _describe_choice(search, verdict)
    if (
        search.welfare is not None
        and not search.is_welfare_proved
        and setting.structure.potential is not None
    ):
        value = setting.structure.potential.program.value(verdict.finding.deviations.point)
        verdict.summary["mip_gap"] = max(value - search.welfare.bound, 0.0) / (abs(value) or 1.0)
    verdict.messages += search.notes
    return verdict


def _without_equilibrium(search: Search, first: Finding) -> Verdict:
    setting = search.setting
    held = first
    if setting.structure.potential is None:
        held = min(filter(None, search.seen.values()), key=lambda each: rank(setting, each))
    if search.doubts:
        return Verdict(held, None, list(search.doubts))
    if setting.has_price_takers and not setting.model.rules:
        reason = "No prices support the commitment of highest welfare, as they would in any equilibrium."
    else:
        reason = "Someone gains at every stationary point" + (
            " that obeys the rules." if setting.model.rules else "."
        )
    return Verdict(held, False, [reason])


def _find_least_gain(search: Search, stationary: Iterator[Finding], verdict: Verdict) -> None:
    """Among price takers the total gain is at least the loss of welfare, which ends the search early."""
    setting, best = search.setting, verdict.finding
    is_proved = best.is_equilibrium
    if not is_proved:
        # Doubts about existence do not bear on this, unless a pattern was never solved.
        if not search.has_unsolved:
            search.doubts.clear()
        for count, _ in enumerate(stationary):
            least = min(rank(setting, each)[1] for each in search.seen.values() if each)
            if (
                setting.has_price_takers
                and search.welfare
                and search.frontier - search.welfare.value >= least
            ):
                break
            if count >= _MOST_PATTERNS and setting.options.time_limit is None:
                search.doubts.append(
                    f"The search stopped after {_MOST_PATTERNS} patterns; a time limit lets it go on."
                )
                break
        findings = list(filter(None, search.seen.values()))
        best = min(findings, key=lambda each: rank(setting, each))
        bound = min(each.least_gain for each in findings)
        is_proved = best.is_equilibrium or (
            not search.doubts and bound >= best.deviations.total - best.deviations.allowed.sum()
        )
        outcome = (
            "That is proved." if is_proved else " ".join(["A smaller one is not ruled out.", *search.doubts])
        )
        verdict.messages.append(
            f"The least total gain found is {cell_text(best.deviations.total)}. {outcome}"
        )
    verdict.finding, verdict.exists = best, best.is_equilibrium or verdict.exists
    verdict.summary["proved"] = bool(is_proved)


def _describe_choice(search: Search, verdict: Verdict) -> None:
    choice, finding = search.setting.choice, verdict.finding
    assert choice is not None
    applies = finding.is_equilibrium or search.setting.options.concept == "stationary"
    if applies and finding.optimality == "unbounded":
        verdict.summary |= {"objective": -choice.sign * math.inf, "proved": True}
        verdict.messages.append(
            "The expression to choose by is unbounded, so this point is only one of many."
        )
        return
    is_proved = applies and finding.optimality == "proved" and not search.doubts
    verdict.summary |= {
        "objective": choice.sign * choice.value(finding.z) + choice.constant,
        "proved": is_proved,
    }
    if applies and not is_proved:
        verdict.messages.append(" ".join(["This point is not proved to be the best choice.", *search.doubts]))


def to_result(search: Search, verdict: Verdict, *, with_values: bool) -> Result:
    setting, finding = search.setting, verdict.finding
    model, deviations = setting.model, finding.deviations
    multipliers: Floats | None = finding.z[model.size : model.size + model.constraints.size]
    messages = list(finding.messages)
    if setting.options.pricing is not None:
        deviations = _repriced(search, verdict)
        if deviations is not finding.deviations:
            multipliers, messages = None, []
    if verdict.exists is False:
        messages += _scope(search)
    is_stationary = deviations.gaining.any() or (deviations.complete and not finding.is_equilibrium)
    status = (
        Status.STATIONARY
        if is_stationary
        else Status.EQUILIBRIUM
        if deviations.complete
        else Status.UNCHECKED
    )
    moves = describe_moves(model, deviations)
    with_make_whole = setting.has_price_takers and len(setting.integers) > 0
    tables = {"players": players_table(model, deviations, moves, with_make_whole=with_make_whole)}
    return Result(
        status,
        verdict.exists,
        [
            *gain_messages(model, deviations, moves),
            *cut_short_messages(model, deviations),
            *verdict.messages,
            *messages,
        ],
        setting.system.problem.residual(finding.z),
        {"total_gain": deviations.total, **verdict.summary},
        tables | (value_tables(model, deviations.point) if with_values else {}),
        GamePoint(model.columns, deviations.point, model.rows.spans, multipliers),
    )


def _repriced(search: Search, verdict: Verdict) -> Deviations:
    setting: Setting = search.setting
    hull, potential = convex_hull(setting, verdict.finding.deviations), setting.structure.potential
    assert potential is not None
    gap = (hull.upper - hull.lower) / (abs(hull.upper) or 1.0)
    verdict.summary |= {"total_uplift": hull.uplift, "hull_value": hull.lower, "hull_gap": gap}
    if verdict.finding.is_equilibrium:
        return hull.deviations
    margin = 1e3 * tie_margin(potential.program, hull.deviations.point)
    if verdict.exists is None and search.welfare is not None and hull.upper < search.welfare.bound - margin:
        verdict.exists = False
        verdict.messages = [message for message in verdict.messages if message not in search.doubts]
        verdict.messages.append(
            "A mixture of the players' own plans clears the market better than any commitment can."
        )
    text = (
        f"Prices are convex hull prices, found to a relative gap of {cell_text(float(f'{gap:.0e}'))}; "
        "the gains are lost opportunities."
    )
    others = hull.uplift - hull.deviations.total
    if others > np.max(hull.deviations.allowed):
        text += f" Of the uplift, {cell_text(others)} is lost by demand or by supply that is left over."
    verdict.messages.append(text)
    return hull.deviations
