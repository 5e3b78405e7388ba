"""The game's own route: the kernel finds the link costs, and rules then choose among the path flows.

Flows leave only through `checked`. `infeasible` holds no flows, and rests on three things: the check finds
the kernel's flows valid and within a relative gap of 1e-11; all equilibria lie in their polytope of `Ties`;
and no point of it obeys the rules, even when ties, link times and rules get far more room than that gap
leaves. Where rounding could decide, the status is `limit`.
"""

import math
from itertools import islice

from attrs import evolve, frozen

from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result.record import Result, Status
from marketsim.equilibrium.result.wording import NOT_PROVED_BEST, TIME_LIMIT
from marketsim.errors import some
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.check.judgement import RULE_TOLERANCE, StatePoint, checked, faults
from marketsim.traffic.check.wardrop import State
from marketsim.traffic.kernel.assignment import Assignment
from marketsim.traffic.model.flow_expressions import rule_text
from marketsim.traffic.model.traffic_model import Model
from marketsim.traffic.rules.entropy import evened
from marketsim.traffic.rules.path_selection import best_moves
from marketsim.traffic.rules.thresholds import NO_PATTERN, Held, patterns, with_holding_charges
from marketsim.traffic.rules.tied_paths import Ties

GAP = 1e-10
# Rules need to know which costs are equal, and that takes more digits.
_FINE_GAP = 1e-13
_ROUNDING_GAP = 1e-14
_MAX_PATTERNS = 256


@frozen(eq=False)
class _Found:
    """A state to report, if any; `is_empty` if it is proved that no equilibrium obeys the rules."""

    state: State | None = None
    is_empty: bool = False
    message: str = ""


def solve_by_kernel(model: Model, options: Options, deadline: Deadline) -> Result:
    if len(model.thresholds):
        held = Assignment(model).hold(10 * _FINE_GAP, deadline)
        found = _try_patterns(model, held, options, deadline)
    else:
        held, found = None, _select(model, options, deadline)
    result = _result(model, found, options)
    if found.state is None:
        return result if held is None else with_holding_charges(result, model, *held)
    if model.max_entropy and result.status == "equilibrium":
        return evened(result, found.state, options.tolerance, deadline)
    if model.objective is not None:
        is_proved = result.status == "equilibrium" and not found.message
        return evolve(result, summary=result.summary | {"proved": is_proved})
    return result


def _result(model: Model, found: _Found, options: Options) -> Result:
    state, messages = found.state, [found.message] if found.message else []
    # Continuous costs always have an equilibrium, unless a discount draws elastic trips without end.
    may_be_endless = (model.classes.slope[model.pinned.owner] * model.terms(model.pinned) < 0).any()
    exists = None if model.rules or len(model.thresholds) or may_be_endless else True
    if state is None:
        return Result("infeasible", False, messages) if found.is_empty else Result("limit", exists, messages)
    problems = faults(state)
    is_as_asked = not problems and options.gap is not None and state.relative_gap <= options.gap
    result = checked(state, options.tolerance, Status.STATIONARY if is_as_asked else Status.LIMIT, problems)
    if result.status == "stationary":
        messages.append(
            f"At the gap asked for, {options.gap:g}, some classes still gain. Give a smaller one."
        )
    return evolve(result, exists=result.exists or exists, messages=[*messages, *result.messages])


def _assign(model: Model, gap: float, tolerance: float, deadline: Deadline) -> _Found:
    """Run the kernel until the check, not the kernel, finds the gap reached."""
    assignment, gap = Assignment(model), max(gap, _ROUNDING_GAP)
    is_rough = gap > GAP
    target, worst = gap, math.inf if is_rough else min(100 * gap, tolerance)
    while True:
        arrived, paths = assignment.run(target, worst, deadline), assignment.paths
        if paths is None:
            return _Found(message=f"{TIME_LIMIT} Not all trips were on the network yet.")
        state = State(model, paths)
        if state.relative_gap <= gap and (is_rough or not state.gainers(tolerance).any()):
            return _Found(state)
        if not arrived or target < _ROUNDING_GAP / 10:
            cause = TIME_LIMIT if deadline.passed else "Progress ended."
            return _Found(state, message=f"{cause} The relative gap is {state.relative_gap:.1e}.")
        target, worst = target / 3, worst / 3


def _select(model: Model, options: Options, deadline: Deadline) -> _Found:
    gap = GAP if options.gap is None else options.gap
    if not model.rules and model.objective is None:
        return _assign(model, min(gap, _FINE_GAP) if model.max_entropy else gap, options.tolerance, deadline)
    found = _assign(model, min(gap, _FINE_GAP), options.tolerance, deadline)
    state = found.state
    if state is None or state.relative_gap > 100 * _FINE_GAP:
        return _Found(message=f"{found.message} The rules and the choice among equilibria were not applied.")
    # A small gap means nothing on broken paths, and no later check would see them behind `infeasible`.
    if problems := faults(State(model.without_selection(), state.paths)):
        return _Found(message=" ".join(problems))
    if model.objective is None and not faults(state):
        return _Found(state)
    ties = Ties.of(state)
    moves = best_moves(ties, deadline)
    if state.travels_free.any() and (moves.z is None or model.objective is not None):
        message = (
            "An elastic class travels at no cost; equilibria with other numbers of its trips were not tried."
        )
        return _Found(None if moves.z is None else ties.after(moves.z), message=message)
    if moves.status == "infeasible":
        # The flows are not exact, so the verdict must stand with far more room than they can be off.
        if best_moves(Ties.of(state, 1e-7), deadline, 1e-9, RULE_TOLERANCE).status == "infeasible":
            rules = some(map(rule_text, model.rules), 3)
            return _Found(
                is_empty=True, message=f"No split of the trips over all paths of least cost obeys: {rules}."
            )
        moves = best_moves(ties, deadline, 1e-11, RULE_TOLERANCE / 2)
    if moves.z is None:
        cause = "The rules can be met or missed only by a rounding error."
        return _Found(message=TIME_LIMIT if deadline.passed else cause)
    message = "" if moves.optimality == "proved" else NOT_PROVED_BEST
    return _Found(ties.after(moves.z), message=message)


def _try_patterns(model: Model, held: Held, options: Options, deadline: Deadline) -> _Found:
    """Each pattern of charged links is a game with plain tolls, and rules that keep flows on their side."""
    states, is_complete = [], True
    for count, pattern in enumerate(islice(patterns(model, held), _MAX_PATTERNS + 1)):
        if count == _MAX_PATTERNS or deadline.passed:
            is_complete = False
            break
        sides = [
            model.thresholds.sides(model.network, each)[int(is_on)] for each, is_on in enumerate(pattern)
        ]
        tolled = model.with_charges_fixed(pattern * model.thresholds.charge)
        found = _select(evolve(tolled, rules=[*model.rules, *sides]), options, deadline)
        is_complete &= found.is_empty or (found.state is not None and not found.message)
        if found.state is not None:
            states.append(State(model, found.state.paths))
            if model.objective is None:
                return _Found(states[0])
    message = "" if is_complete else "Not every pattern of charged links could be settled."
    if states:
        best = min if model.maximize is None else max
        state = best(states, key=lambda each: float(StatePoint(each).value(model.objective).sum()))
        return _Found(state, message=message)
    verdict = (
        "No pattern of charged links has an equilibrium that obeys the rules." if model.rules else NO_PATTERN
    )
    return _Found(None, is_complete, message or verdict)
