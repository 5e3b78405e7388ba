"""Judging a point from anywhere: is it feasible, does it clear, and can anyone gain?"""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, largest
from marketsim.equilibrium.check.description import check_in_words, describe_moves, payoff_table, value_tables
from marketsim.equilibrium.check.deviation import DeviationCheck, Deviations
from marketsim.equilibrium.check.evidence import Evidence, objection
from marketsim.equilibrium.check.violations import violations
from marketsim.equilibrium.coordinator import checked_game
from marketsim.equilibrium.hooks import Reporting, Routing
from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result.progress import notebook_progress
from marketsim.equilibrium.result.record import Result, Status
from marketsim.equilibrium.result.wording import status_of
from marketsim.errors import InputError, some
from marketsim.game.game import Game
from marketsim.game.labels import text_of
from marketsim.game.prices import Price
from marketsim.kkt.expressions.game_point import GamePoint
from marketsim.kkt.expressions.rows import SHARED
from marketsim.kkt.model.compiler import compile_game, read_problems
from marketsim.kkt.model.matrices import Model
from marketsim.kkt.model.normal_form import normalised
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.deadline import Deadline


def check(
    game: Game, point: Mapping[Any, Any], *, tolerance: float = 1e-6, time_limit: float | None = None
) -> Result:
    """Judge {variable or price: value}.

    The status is `equilibrium`, `rejected` or, if time ran out, `unchecked`. `tolerance` is relative, for
    gains and for constraints alike. The residual is the largest relative violation of a constraint, a
    clearing condition or a rule.
    """
    options, deadline = Options(tolerance=tolerance, time_limit=time_limit), Deadline.after(time_limit)
    with notebook_progress("Checking"):
        routed = game.judge(point, options) if isinstance(game, Routing) else checked_game(game)
        return routed if isinstance(routed, Result) else _judged(routed, point, tolerance, deadline)


def _judged(game: Game, point: Mapping[Any, Any], tolerance: float, deadline: Deadline) -> Result:
    problems = read_problems(game)
    stated = compile_game(game, problems)
    model, values = normalised(stated), _values(stated, point)
    z, evidence = model.units.point(values), Evidence(game, problems, model)
    residual, broken = violations(model, values, tolerance)
    checker, z = (
        DeviationCheck(model, tolerance, evidence.changed_terms),
        np.where(model.integer & (not broken), np.round(z), z),
    )
    deviations = checker(z, deadline, is_stationary=False, is_given=True)
    moves = describe_moves(model, deviations)
    status = status_of(bool(broken or deviations.gaining.any()), deviations.complete, Status.REJECTED)
    gains, left_open = check_in_words(model, deviations, moves)
    messages = broken + gains + (left_open if deadline.passed or not broken else [])
    if status == Status.EQUILIBRIUM and (model.constraints.owner == SHARED).any():
        messages.append(_kind(model, checker, deviations, deadline))
    # The audit's measure is not quite the same, so it gets room for a point that only just passes.
    audit = evidence.of(z, max(4 * tolerance, 1e-7))
    reason = evidence.misreading(audit, z, thorough=False)
    if not broken:
        reason = reason or audit.feasibility() or evidence.false_gain(audit, deviations)
    if reason:
        status, messages = Status.UNCHECKED, [objection(reason)]
    tables = {"players": payoff_table(model, audit.payoffs, deviations, moves, with_make_whole=False)}
    result = Result(
        status,
        True if status == Status.EQUILIBRIUM else None,
        messages,
        residual,
        {"total_gain": deviations.stated_total},
        tables if isinstance(game, Reporting) else tables | value_tables(model, values),
        GamePoint(model.columns, values),
    )
    return game.report(result) if isinstance(game, Reporting) else result


def _values(model: Model, point: Mapping[Any, Any]) -> Floats:
    if not isinstance(point, Mapping):
        raise InputError(f"The point is a {type(point).__name__}. Give a dict {{variable or price: value}}.")
    values, is_given = np.zeros(model.size), set()
    for leaf, value in point.items():
        span = model.columns.of(leaf) if isinstance(leaf, cp.Variable | Price) else None
        if span is None:
            raise InputError(
                f"The point has a value for {text_of(leaf)}, which is no whole variable or price of "
                "this game."
            )
        try:
            values[span.where] = np.broadcast_to(np.asarray(value, dtype=float), span.shape).ravel()
        except (TypeError, ValueError):
            values[span.where] = np.nan
        if not np.isfinite(values[span.where]).all():
            raise InputError(
                f"The value of {text_of(leaf)} is {text_of(value)}. "
                f"Give finite numbers of shape {span.shape}."
            )
        is_given.add(span.start)
    missing = [
        model.columns.label(span.source).name
        for span in model.columns.spans
        if not span.role and span.start not in is_given
    ]
    if missing:
        raise InputError(
            f"The point has no value for {some(missing)}. Give one for every variable and price."
        )
    return model.columns.filled(values)


def _kind(model: Model, checker: DeviationCheck, deviations: Deviations, deadline: Deadline) -> str:
    """Common multipliers exist exactly if, at these gradients, no joint move would gain."""
    constraints, point = model.constraints, deviations.point
    room = constraints.own @ point + constraints.held @ point + constraints.constant
    sides = constraints.own @ point - np.where(constraints.equal, 0.0, np.maximum(room, 0.0))
    alone = checker.responder.program_at(point)[0]
    reach = max(largest(point[model.owner >= 0]), 1e-9)
    together = evolve(
        alone,
        matrix=constraints.own,
        row_lower=sides,
        row_upper=np.where(constraints.equal, sides, np.inf),
        lower=np.maximum(alone.lower, point - reach),
        upper=np.minimum(alone.upper, point + reach),
    ).with_fixed(model.integer, point[model.integer])
    optimum = solve_convex(together, deadline)
    if optimum.status != "optimal":
        return "Whether this equilibrium is variational was not settled."
    if together.value(point) - optimum.value <= deviations.allowed.sum():
        return (
            "This is a variational equilibrium: "
            "all players put the same multipliers on the shared constraints."
        )
    return (
        "This is a generalised Nash equilibrium, but not a variational one: "
        "players value the shared constraints differently."
    )
