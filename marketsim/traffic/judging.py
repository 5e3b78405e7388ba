"""`check` for traffic: path flows from anywhere."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result import Result
from marketsim.errors import InputError, some
from marketsim.game.labels import text_of
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.columns import amounts
from marketsim.traffic.deviation import State
from marketsim.traffic.model import Model
from marketsim.traffic.paths import Measure, Path, PathFlows
from marketsim.traffic.verdict import faults, result_of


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
        someone_gains = state.gainers(options.tolerance).any()
    except TimeoutError:
        message = "The time limit came before every class's best path was found."
        return Result("rejected" if problems else "unchecked", None, [*problems, message])
    if problems or someone_gains:
        return result_of(state, "rejected", None, options.tolerance, problems)
    return result_of(state, "equilibrium", True, options.tolerance)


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
