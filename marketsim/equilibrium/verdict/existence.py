"""What a search shows: the point to report, whether an equilibrium exists, and whether a choice is proved.

`exists` is True if a point passed the deviation check. It is False only if the search yielded none and
recorded no doubt; `search/elimination` says why that is a proof.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from attrs import define, field

from marketsim.equilibrium.patterns.examination import Finding, rank
from marketsim.equilibrium.result.printing import cell_text
from marketsim.equilibrium.result.wording import NOT_PROVED_BEST
from marketsim.equilibrium.search.dynamics import by_best_responses
from marketsim.equilibrium.search.elimination import find_equilibria
from marketsim.equilibrium.search.enumeration import Search
from marketsim.equilibrium.verdict.compensation import best_paid

MIXTURE_IS_BETTER = "A mixture of the players' own plans clears the market better than any commitment can."


@define(eq=False)
class Verdict:
    finding: Finding
    exists: bool | None
    messages: list[str] = field(factory=list)
    summary: dict[str, Any] = field(factory=dict)
    # The equilibrium behind `exists`, if it is not the point that is held.
    witness: Finding | None = None


def decide(search: Search) -> Verdict | None:
    """Search as far as the concept and the choice ask. None if no stationary point is found."""
    instance, stationary = search.instance, search.stationary()
    if found_at_once := by_best_responses(instance):
        return Verdict(found_at_once, True, summary={"proved": True} if instance.wants_least_gain else {})
    first = next(stationary, None)
    if first is None:
        return None
    if instance.options.concept == "nash" or (instance.wants_least_gain and not instance.system.relaxed):
        found = find_equilibria(search, first, improving=instance.choice is not None)
        best = min(
            found if instance.choice else islice(found, 1),
            key=lambda each: rank(instance, each),
            default=None,
        )
        verdict = Verdict(best, True) if best else _without_equilibrium(search, first)
    else:
        is_decisive = (
            instance.has_price_takers and not instance.model.has_continuous_rules and instance.choice is None
        )
        none_exists = is_decisive and first.refuted and search.rules_out_better(first)
        verdict = Verdict(first, True if first.is_equilibrium else False if none_exists else None)
    if instance.options.compensation is not None:
        _compensate(search, first, stationary, verdict)
    elif instance.wants_least_gain:
        _find_least_gain(search, stationary, verdict)
    elif instance.choice is not None:
        _describe_choice(search, verdict)
    if (
        search.welfare is not None
        and not search.is_welfare_closed
        and instance.structure.potential is not None
    ):
        value = instance.structure.potential.program.value(verdict.finding.deviations.point)
        whole = abs(value + instance.structure.potential.constant)
        verdict.summary["mip_gap"] = max(value - search.welfare.bound, 0.0) / (whole or 1.0)
    verdict.messages += search.notes
    return verdict


def _without_equilibrium(search: Search, first: Finding) -> Verdict:
    instance = search.instance
    held = first
    if instance.structure.potential is None:
        held = min(filter(None, search.seen.values()), key=lambda each: rank(instance, each))
    if search.doubts:
        return Verdict(held, None, list(search.doubts))
    if search.is_mixture_better:
        reason = MIXTURE_IS_BETTER
    elif instance.has_price_takers and len(instance.model.prices) and not instance.model.rules:
        reason = "No prices support the commitment of highest welfare, as they would in any equilibrium."
    else:
        reason = "Someone gains at every stationary point" + (
            " that obeys the rules." if instance.model.rules else "."
        )
    return Verdict(held, False, [reason])


def _find_least_gain(search: Search, stationary: Iterator[Finding], verdict: Verdict) -> None:
    """Among price takers the total gain is at least the loss of welfare, which ends the search early."""
    instance, best = search.instance, verdict.finding
    money = instance.model.units.money
    is_proved = best.is_equilibrium
    if not is_proved:
        # Doubts about existence do not bear on this, unless a pattern was never solved.
        if not search.has_unsolved:
            search.doubts.clear()
        for count, _ in enumerate(stationary):
            least = min(rank(instance, each)[1] for each in search.seen.values() if each)
            if (
                instance.has_price_takers
                and search.welfare
                and (search.frontier - search.welfare.value) * money.min() >= least
            ):
                break
            if count >= search.most_patterns and instance.options.time_limit is None:
                search.doubts.append(
                    f"The search stopped after {count} patterns; a time limit lets it go on."
                )
                break
        findings = list(filter(None, search.seen.values()))
        best = min(findings, key=lambda each: rank(instance, each))
        bound = min(each.least_gain for each in findings)
        is_proved = best.is_equilibrium or (
            not search.doubts
            and bound >= best.deviations.total - best.deviations.allowed.sum()
            and (
                bound * money.min() >= best.deviations.stated_total - best.deviations.allowed @ money
                or len(findings) == 1
            )
        )
        outcome = (
            "That is proved." if is_proved else " ".join(["A smaller one is not ruled out.", *search.doubts])
        )
        verdict.messages.append(
            f"The least total gain found is {cell_text(best.deviations.stated_total, 0)}. {outcome}"
        )
    verdict.finding, verdict.exists = best, best.is_equilibrium or verdict.exists
    verdict.summary["proved"] = bool(is_proved)


def _compensate(search: Search, first: Finding, stationary: Iterator[Finding], verdict: Verdict) -> None:
    finding, reasons = best_paid(search, first, stationary)
    if verdict.exists and not finding.is_equilibrium:
        verdict.witness = verdict.finding
        verdict.messages.append(
            "An equilibrium exists, but it has less welfare than this point after payments."
        )
    verdict.finding, verdict.exists = finding, finding.is_equilibrium or verdict.exists
    verdict.summary["proved"] = not reasons
    if reasons:
        verdict.messages.append(
            " ".join(["A point of more welfare after payments is not ruled out.", *reasons])
        )


def _describe_choice(search: Search, verdict: Verdict) -> None:
    choice, finding = search.instance.choice, verdict.finding
    assert choice is not None
    applies = finding.is_equilibrium or search.instance.options.concept == "stationary"
    if applies and finding.optimality == "unbounded":
        verdict.summary |= {"objective": -choice.sign * math.inf, "proved": True}
        verdict.messages.append(
            "The expression to choose by is unbounded, so this point is only one of many."
        )
        return
    search.doubt_if_relaxed()
    is_proved = applies and finding.optimality == "proved" and not search.doubts
    verdict.summary |= {
        "objective": search.instance.evidence.chosen_value(finding.z) + 0.0,
        "proved": is_proved,
    }
    if applies and not is_proved:
        verdict.messages.append(" ".join([NOT_PROVED_BEST, *search.doubts]))
