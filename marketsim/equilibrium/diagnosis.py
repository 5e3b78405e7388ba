"""Why a game has no stationary point, in the user's own names."""

from itertools import zip_longest

import numpy as np
from attrs import evolve

from marketsim.arrays import Indices
from marketsim.equilibrium.moves import direction_text
from marketsim.equilibrium.printing import cell_text
from marketsim.equilibrium.search import Search
from marketsim.equilibrium.setting import Setting, progress
from marketsim.errors import some
from marketsim.game.labels import label_of
from marketsim.kkt.columns import PRICE
from marketsim.kkt.integers import BITS
from marketsim.kkt.model import Model, RuleRows
from marketsim.kkt.system import System
from marketsim.solvers.conflict import farkas_weights, irreducible
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.mixed_integer import solve_program
from marketsim.solvers.program import Program

_SECONDS = 20.0
_LISTED = 8


def explain_infeasible(setting: Setting) -> str:
    progress("Looking for the conditions that conflict")
    setting = evolve(setting, deadline=setting.deadline.share(at_most=_SECONDS))
    model, deadline = evolve(setting.model, rules=()), setting.deadline
    if setting.model.rules and _has_point(setting, []):
        rules = irreducible(
            setting.model.rules, lambda some_rules: _has_point(setting, some_rules) is False, deadline
        )
        names = "; ".join(map(setting.model.rule_name, rules[:_LISTED])) + (
            "; …" if len(rules) > _LISTED else ""
        )
        subject = "this rule" if len(rules) == 1 else f"these {len(rules)} rules together"
        return f"The game has stationary points, but none obeys {subject}: {names}"
    reason = _conflict(model, deadline) or _unbounded(model, deadline)
    if reason is None and deadline.passed:
        return "No point meets all the conditions. Which of them conflict was not found in time."
    return reason or "No point meets all constraints and has every player's choice optimal for it."


def _has_point(setting: Setting, rules: list[RuleRows]) -> bool | None:
    search = Search(setting.with_rules(rules))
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
            side = "falls short of" if weight > 0 else "exceeds"
            text += f" Supply {side} demand by {cell_text(float(1 / abs(weight)))} {unit}".rstrip() + "."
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
