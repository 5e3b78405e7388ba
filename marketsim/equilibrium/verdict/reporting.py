"""From a verdict to a `Result`, by way of the audit, which may weaken it."""

import numpy as np

from marketsim.arrays import Floats
from marketsim.audit.claims import Audit
from marketsim.equilibrium.check.description import check_in_words, describe_moves, payoff_table, value_tables
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.check.evidence import objection
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.pricing.convex_hull import convex_hull
from marketsim.equilibrium.result.printing import cell_text
from marketsim.equilibrium.result.record import Result, Status
from marketsim.equilibrium.result.wording import status_of
from marketsim.equilibrium.search.enumeration import Search
from marketsim.equilibrium.verdict.compensation import payments
from marketsim.equilibrium.verdict.diagnosis import explain_infeasible
from marketsim.equilibrium.verdict.existence import MIXTURE_IS_BETTER, Verdict
from marketsim.kkt.expressions.game_point import GamePoint
from marketsim.kkt.expressions.rows import SHARED
from marketsim.solvers.programs.optimality import tie_margin


def without_point(search: Search) -> Result:
    instance = search.instance
    if search.doubts:
        return Result(Status.LIMIT, None, [*search.doubts, *search.notes])
    if reason := audit_of_search(search):
        return Result(Status.LIMIT, None, [objection(reason)])
    if instance.system.relaxed and len(instance.integers):
        reason = (
            "The relaxed problems have no solution with whole integers. That proves nothing about the game: "
            "try the concept nash."
        )
        return Result(Status.INFEASIBLE, None, [reason])
    return Result(Status.INFEASIBLE, False, [explain_infeasible(instance), *search.notes, *_scope(search)])


def _scope(search: Search) -> list[str]:
    is_shared = (search.instance.model.constraints.owner == SHARED).any()
    return ["With shared constraints, that speaks of variational equilibria only."] if is_shared else []


def audit_of_search(search: Search, audit: Audit | None = None, z: Floats | None = None) -> str | None:
    """An objection to "that is all": the game was misread, or a point was refuted by a gain that is none."""
    evidence = search.instance.evidence
    z = np.zeros(search.instance.model.size) if z is None else z
    if reason := evidence.misreading(audit or evidence.of(z), z, thorough=True):
        return reason
    for finding in filter(None, search.seen.values()):
        if finding.refuted and (reason := evidence.false_gain(evidence.of(finding.z), finding.deviations, 2)):
            return reason
    return None


def to_result(search: Search, verdict: Verdict, *, with_values: bool) -> Result:
    """The result, as far as the audit bears it out."""
    instance, finding = search.instance, verdict.finding
    model, evidence, deviations = instance.model, instance.evidence, finding.deviations
    audit = evidence.of(finding.z)
    if reason := _objection_to(instance, finding.z, audit):
        return Result(Status.LIMIT, None, [objection(reason)])
    multipliers: Floats | None = model.units.multipliers(finding.z)
    messages = list(finding.messages)
    if instance.options.pricing is not None:
        deviations = _repriced(search, verdict)
        if deviations is not finding.deviations:
            multipliers, messages, audit = None, [], evidence.of(deviations.point)
    if verdict.exists is False or verdict.summary.get("proved"):
        reason = audit_of_search(search, audit, deviations.point)
    else:
        reason = evidence.misreading(audit, deviations.point, thorough=False)
    reason = reason or evidence.false_gain(audit, deviations)
    if verdict.witness is not None:
        reason = reason or _objection_to(instance, verdict.witness.z, evidence.of(verdict.witness.z))
    if finding.ray is not None and instance.choice is not None:
        reason = reason or evidence.false_ray(finding.ray[0], finding.ray[1], instance.choice.sign)
    moves = describe_moves(model, deviations)
    fails = deviations.gaining.any() or (deviations.complete and not finding.is_equilibrium)
    status = status_of(bool(fails), deviations.complete)
    gains, left_open = check_in_words(model, deviations, moves)
    messages = [
        *gains,
        *left_open,
        *verdict.messages,
        *messages,
        *(_scope(search) if verdict.exists is False else []),
    ]
    exists, summary = verdict.exists, {"total_gain": deviations.stated_total, **verdict.summary}
    if reason:
        status, exists, messages = Status.UNCHECKED, None, [objection(reason)]
        summary |= {"proved": False} if "proved" in summary else {}
    with_make_whole = instance.has_price_takers and len(instance.integers) > 0
    values = model.units.values(deviations.point)
    players = payoff_table(model, audit.payoffs, deviations, moves, with_make_whole=with_make_whole)
    if instance.options.compensation is not None:
        players["compensation"] = paid = payments(instance, finding, audit.payoffs)
        summary["total_compensation"] = float(paid.sum())
    return Result(
        status,
        exists,
        messages,
        instance.system.problem.residual(finding.z),
        summary,
        {"players": players} | (value_tables(model, values) if with_values else {}),
        GamePoint(model.columns, values, model.rows.spans, multipliers),
    )


def _objection_to(instance: Instance, z: Floats, audit: Audit) -> str | None:
    return audit.feasibility() or instance.evidence.not_stationary(audit, z, instance.system.noise(z))


def _repriced(search: Search, verdict: Verdict) -> Deviations:
    instance: Instance = search.instance
    is_known = search.hull is not None and verdict.finding is next(iter(search.seen.values()))
    hull = search.hull if search.hull and is_known else convex_hull(instance, verdict.finding.deviations)
    potential = instance.structure.potential
    assert potential is not None
    gap = (hull.upper - hull.lower) / (abs(hull.upper + potential.constant) or 1.0)
    money = instance.model.units.money[0]
    value = (hull.lower + potential.constant) * potential.money
    verdict.summary |= {"total_uplift": float(hull.uplift * money), "hull_value": value, "hull_gap": gap}
    if verdict.finding.is_equilibrium:
        return hull.deviations
    margin = 1e3 * tie_margin(potential.program, hull.deviations.point)
    is_better = search.welfare is not None and hull.upper < search.welfare.bound - margin
    if verdict.exists is None and is_better and search.is_bound_confirmed:
        verdict.exists = False
        verdict.messages = [message for message in verdict.messages if message not in search.doubts]
        verdict.messages.append(MIXTURE_IS_BETTER)
    text = (
        f"Prices are convex hull prices, found to a relative gap of {cell_text(float(f'{gap:.0e}'))}; "
        "the gains are lost opportunities."
    )
    others = hull.uplift - hull.deviations.total
    if others > np.max(hull.deviations.allowed):
        lost = cell_text(float(others * money), 0)
        text += f" Of the uplift, {lost} is lost by demand or by supply that is left over."
    verdict.messages.append(text)
    return hull.deviations
