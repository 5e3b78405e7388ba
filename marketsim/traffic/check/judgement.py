"""From path flows to a `Result`, whether a solve or a user brings them.

`checked` is the only maker of a traffic result with the status `equilibrium`, and it runs the check itself.
The joint BC-MLCP's results are made, and checked, by the core.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result.record import Result, Status
from marketsim.equilibrium.result.wording import (
    TIME_LIMIT,
    cut_short_messages,
    gain_messages,
    players_table,
    status_of,
)
from marketsim.errors import InputError, some
from marketsim.game.labels import text_of
from marketsim.game.prices import as_expression
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.check import flow_tables
from marketsim.traffic.check.wardrop import State
from marketsim.traffic.model.flow_expressions import evaluate, is_obeyed, rule_text
from marketsim.traffic.model.paths import Measure, Path, PathFlows
from marketsim.traffic.model.traffic_model import Model
from marketsim.traffic.model.validation import amounts

# How closely the flows that a solve returns must obey the rules and serve the demand.
RULE_TOLERANCE = 1e-7


@frozen(eq=False)
class StatePoint:
    """The values of measures, of the classes' variables and of the link costs at some path flows."""

    state: State

    def value(self, expression: Any) -> Any:
        return evaluate(as_expression(expression, "The argument of value()"), self.leaf)

    def dual(self, constraint: Any) -> Any:
        raise InputError(
            f"This result has no multiplier for {text_of(constraint)}. The cost of one more trip is in its "
            "table 'od'."
        )

    def leaf(self, leaf: Any) -> Any:
        model, paths = self.state.model, self.state.paths
        if isinstance(leaf, Measure):
            return model.weights(leaf, paths) @ paths.flow
        if leaf is model.choices.link_costs:
            return self.state.link_costs
        each = model.choices.owner_of(leaf)
        if each is None:
            raise InputError(f"{text_of(leaf)} is no part of this game. Use path.flow or network.flow(link).")
        ways = model.choices.of(each)[1]
        columns = {ways.links_of(way): way for way in range(len(ways))}
        values = np.zeros(len(ways))
        for path in paths.owned_by(each):
            links = paths.links_of(path)
            taken = columns[links] if links in columns else [columns[link,] for link in links]
            values[taken] += paths.flow[path]
        return values


def faults(state: State, tolerance: float = RULE_TOLERANCE) -> list[str]:
    """Why the flows are no point of the game at all, whatever anyone gains."""
    classes, point = state.model.classes, StatePoint(state)
    found = [] if state.has_valid_paths() else ["A path does not lead from its origin to its destination."]
    if unserved := [repr(classes.names[each]) for each in np.flatnonzero(state.unserved(tolerance))]:
        found.append(f"The flows of class {some(unserved)} are negative or do not add up to the demand.")
    for rule in state.model.rules:
        if not is_obeyed(rule, point.leaf, tolerance, classes.typical_demand):
            found.append(f"The flows break the rule: {rule_text(rule)}.")
    return found


def checked(state: State, tolerance: float, failed: Status, problems: Sequence[str] | None = None) -> Result:
    """The result for path flows: an equilibrium if they pass the check, and otherwise `failed`.

    `problems` are their `faults`, if these are already known.
    """
    model, point, names = state.model, StatePoint(state), state.model.classes.names
    problems, gaining = faults(state) if problems is None else problems, state.gainers(tolerance)
    gainers = np.flatnonzero(gaining)
    gainers = gainers[np.argsort(-state.gain[gainers], kind="stable")]
    moves = np.full(len(names), "", dtype=object)
    moves[gainers] = state.moves(gainers)
    tables = flow_tables.tables(state)
    tables = {"players": players_table(tables["od"]["od"], state.payoff, state.gain, moves.tolist())} | tables
    summary = {"total_gain": float(state.gain.sum())} | flow_tables.figures(state)
    if model.objective is not None:
        summary["objective"] = float(point.value(model.objective).sum())
    status = status_of(bool(problems or gaining.any()), True, failed)
    gains = gain_messages(names, state.gain, gaining, moves.tolist())
    messages = [*problems, *gains, *flow_tables.warnings_of(state)]
    return Result(status, status == "equilibrium" or None, messages, state.residual, summary, tables, point)


def judge(model: Model, point: Any, options: Options, listed: PathFlows | None) -> Result:
    """The verdict on path flows. `listed` holds all paths, where a search would miss the best."""
    if not isinstance(point, Mapping):
        raise InputError(f"The point is {type(point).__name__}. Give a dict such as {{path: flow}}.")
    flows: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    known = model.pinned if listed is None else listed
    for path, owner in enumerate(known.owner.tolist()):
        flows[owner, known.links_of(path)] = 0.0
    for key, value in point.items():
        for way, flow in _entries(model, key, value):
            flows[way] += flow
    rows = sorted(flows, key=lambda row: row[0])
    paths = PathFlows.of(rows, len(model.tolls)).with_flow(np.array([flows[row] for row in rows]))
    state = State(model, paths, listed is not None, Deadline.after(options.time_limit))
    problems = faults(state, options.tolerance)
    try:
        return checked(state, options.tolerance, Status.REJECTED, problems)
    except TimeoutError:
        unknown = cut_short_messages(model.classes.names, np.full(len(model.classes), np.nan), False)
        return Result(
            status_of(bool(problems), False, Status.REJECTED), None, [*problems, *unknown, TIME_LIMIT]
        )


def _entries(model: Model, key: Any, value: Any) -> Iterator[tuple[tuple[int, tuple[int, ...]], float]]:
    key = key.path if isinstance(key, Measure) and key.kind == "path" else key
    flows = amounts(np.ravel(value).tolist(), lambda _: f"The flow of {text_of(key)}", signed=True)
    each = model.choices.owner_of(key)
    if each is not None and model.choices.has_paths(each):
        ways = model.choices.of(each)[1]
        rows = [(each, ways.links_of(way)) for way in range(len(ways))]
    else:
        rows = [_row(model, key)]
    if len(flows) != len(rows):
        raise InputError(f"{text_of(key)} has {len(flows)} flows. Give {len(rows)}.")
    return zip(rows, flows.tolist(), strict=True)


def _row(model: Model, key: Any) -> tuple[int, tuple[int, ...]]:
    name, path = key if isinstance(key, tuple) and len(key) == 2 else (None, key)
    if not isinstance(path, Path):
        raise InputError(
            f"The point has a value for {text_of(key)}. Give flows by path, by (class name, path), or by the "
            "`flows` of a class whose paths are listed."
        )
    names = model.classes.names
    owners = [each for each in model.classes.open_to(path) if name in (None, names[each])]
    if not owners:
        raise InputError(f"No class {f'named {name!r} ' if name else ''}may take path {path}. Leave it out.")
    if len(owners) > 1:
        raise InputError(
            f"Classes {some(repr(names[each]) for each in owners)} share path {path}. Use (class name, path)."
        )
    return owners[0], model.network.positions(path)
