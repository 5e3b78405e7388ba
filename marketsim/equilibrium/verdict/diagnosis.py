"""Why a game has no stationary point, in the user's own names."""

from itertools import zip_longest

import numpy as np
from attrs import evolve

from marketsim.arrays import Indices, rescaled
from marketsim.equilibrium.check.description import direction_text
from marketsim.equilibrium.check.deviation import DeviationCheck
from marketsim.equilibrium.instance import Instance, progress
from marketsim.equilibrium.result.printing import cell_text
from marketsim.equilibrium.search.enumeration import Search
from marketsim.errors import some
from marketsim.game.labels import label_of
from marketsim.kkt.conditions.potential import find_structure
from marketsim.kkt.conditions.system import System
from marketsim.kkt.expressions.columns import PRICE
from marketsim.kkt.model.binary_expansion import BITS
from marketsim.kkt.model.matrices import Model, RuleRows
from marketsim.solvers.continuous.infeasibility import farkas_weights, irreducible
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.outer_approximation import solve_program
from marketsim.solvers.programs.program import Program

_SECONDS = 20.0
_LISTED = 8


def explain_infeasible(instance: Instance) -> str:
    progress("Looking for the conditions that conflict")
    instance = evolve(instance, deadline=instance.deadline.share(at_most=_SECONDS))
    model, deadline = evolve(instance.model, rules=()), instance.deadline
    if instance.model.rules and _has_point(instance, []):
        rules = irreducible(
            instance.model.rules, lambda some_rules: _has_point(instance, some_rules) is False, deadline
        )
        names = "; ".join(map(instance.model.rule_name, rules[:_LISTED])) + (
            "; …" if len(rules) > _LISTED else ""
        )
        subject = "this rule" if len(rules) == 1 else f"these {len(rules)} rules together"
        return f"The game has stationary points, but none obeys {subject}: {names}"
    reason = _conflict(model, deadline) or _on_prices(instance) or _unbounded(model, deadline)
    if reason is None and deadline.passed:
        return "No point meets all the conditions. Which of them conflict was not found in time."
    return reason or "No point meets all constraints and has every player's choice optimal for it."


def _on_prices(instance: Instance) -> str | None:
    """The constraints on prices or rivals alone, which nobody can make hold, if they are the cause."""
    model, constraints = evolve(instance.model, rules=()), instance.model.constraints
    idle = np.flatnonzero((np.diff(constraints.own.indptr) == 0) & (np.diff(constraints.held.indptr) > 0))

    def has_point(kept: list[int]) -> bool | None:
        counts = np.ones(constraints.size)
        counts[np.setdiff1d(idle, kept)] = 0.0
        held = rescaled(constraints.held, counts, np.ones(model.size))
        held.eliminate_zeros()
        rows = evolve(constraints, held=held, constant=constraints.constant * counts)
        fewer = evolve(model, constraints=rows)
        check = DeviationCheck(fewer, instance.options.tolerance, instance.evidence.changed_terms)
        structure = find_structure(fewer, instance.system.optimised)
        return _has_point(evolve(instance, model=fewer, structure=structure, check=check), [])

    if not len(idle) or not has_point([]):
        return None
    rows = irreducible(idle.tolist(), lambda kept: has_point(kept) is False, instance.deadline)
    return (
        f"The game has stationary points, but none obeys {some(map(model.row_title, rows))}. "
        "Such a limit holds no choice of those it binds, so nobody keeps to it. "
        "For a price cap, add a player who sells any amount at the cap."
    )


def _has_point(instance: Instance, rules: list[RuleRows]) -> bool | None:
    search = Search(instance.with_rules(rules))
    return True if next(search.stationary(), None) is not None else None if search.doubts else False


def _conflict(model: Model, deadline: Deadline) -> str | None:
    """The constraints and clearing conditions that cannot hold together, if there are any."""
    system = System(model, relaxed=True)
    rows = np.ones(system.size, dtype=bool)
    rows[: model.size] = model.owner < 0
    for span in model.rows.spans:
        if span.role == BITS:
            rows[model.size + span.start :][: span.size] = False
    program = system.problem.program().part(rows, np.arange(system.size) < model.size)
    sources = np.flatnonzero(rows)
    weights = farkas_weights(program.relaxed(), deadline)
    if weights is not None:
        # The rows whose limits add most to the shortfall come first.
        involved = np.flatnonzero(weights)
        involved = involved[np.argsort(-np.abs(weights * program.row_lower)[involved], kind="stable")]
        text = f"These conditions cannot hold together: {_listed(model, sources[involved])}."
        markets = [
            row for row in involved if sources[row] < model.size and model.owner[sources[row]] == PRICE
        ]
        if markets:
            market = max(markets, key=lambda row: abs(weights[row]))
            weight, unit = weights[market], label_of(model.columns.span_at(sources[market]).source).unit
            weight /= model.units.markets[sources[market]]
            side = "falls short of" if weight > 0 else "exceeds"
            text += f" Supply {side} demand by {cell_text(float(1 / abs(weight)), 0)} {unit}".rstrip()
            text += " in all." if len(markets) > 1 else "."
        return text
    if not model.integer.any():
        return None
    program = evolve(program, integer=model.integer)

    def conflicts(kept: list[int]) -> bool:
        return solve_program(_only(program, kept), deadline).status == "infeasible"

    everything = list(range(len(sources)))
    if not conflicts(everything):
        return None
    involved = np.array(irreducible(everything, conflicts, deadline), dtype=int)
    return f"With whole integers, these conditions cannot hold together: {_listed(model, sources[involved])}."


def _only(program: Program, rows: list[int]) -> Program:
    return program.part(np.isin(np.arange(len(program.row_lower)), rows), np.ones(program.size, dtype=bool))


def _listed(model: Model, rows: Indices) -> str:
    """Rows of the joint BC-MLCP by name. The kinds take turns, so that one line shows among many units."""
    kinds: dict[str, list[int]] = {}
    for row in rows.tolist():
        constraint = row - model.size
        if constraint < 0 and model.owner[row] == PRICE:
            kinds.setdefault(label_of(model.columns.span_at(row).source).name, []).append(row)
        elif 0 <= constraint < model.constraints.size:
            span = model.rows.span_at(constraint)
            kinds.setdefault(span.role + label_of(span.source).name, []).append(row)
    in_turns = [row for turn in zip_longest(*kinds.values()) for row in turn if row is not None]
    names = [
        f"the clearing of {model.column_name(row)}" if row < model.size else model.row_title(row - model.size)
        for row in in_turns[:_LISTED]
    ]
    return "; ".join(names) + (f"; and {len(in_turns) - _LISTED:,} more" if len(in_turns) > _LISTED else "")


def _unbounded(model: Model, deadline: Deadline) -> str | None:
    """If no multipliers fit, the weights that prove it are a direction in which payoffs grow."""
    weights = farkas_weights(System(model).problem.program().relaxed(), deadline)
    if weights is None:
        return None
    direction = np.where(model.owner >= 0, weights[: model.size], 0.0)
    players = np.unique(model.owner[direction != 0]).tolist()
    moves = [
        (model.players[each].name, direction_text(model, np.where(model.owner == each, direction, 0.0)))
        for each in players[:_LISTED]
    ]
    if len(moves) == 1:
        return f"{moves[0][0]} is unbounded: it gains by {moves[0][1]}. Give it a limit or a rising cost."
    listed = some((f"{name} by {move}" for name, move in moves), _LISTED)
    return (
        f"At any prices one of these players is unbounded: {listed}. Give one a limit or a rising cost."
        if moves
        else None
    )
