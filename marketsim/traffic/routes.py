"""Which way a traffic game is solved, and the steps that both ways share."""

from collections.abc import Iterator

import numpy as np
from attrs import asdict, evolve

from marketsim.equilibrium.coordinator import solve
from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result import Result
from marketsim.errors import InputError, some
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.discounts import solve_with_discount
from marketsim.traffic.entropy import evened
from marketsim.traffic.expressions import leaves
from marketsim.traffic.joint import Players
from marketsim.traffic.listing import list_paths, too_many_paths
from marketsim.traffic.model import Model
from marketsim.traffic.paths import Measure, PathFlows
from marketsim.traffic.verdict import NO_PATTERN, with_holding_charges

# Up to this size a linear game is solved as one BC-MLCP: exactly, and without waiting for numba.
_SMALL_PATHS = 200
_SMALL_CLASSES = 30
_SMALL_LINKS = 50
_SMALL_THRESHOLDS = 4


def solve_model(model: Model, options: Options, deadline: Deadline) -> Result:
    route = solve_jointly if _is_joint(model, options) else solve_by_kernel
    rule = model.discounted_rule
    if rule is not None:
        fine = evolve(options, gap=None if route is solve_jointly else 1e-13)
        return solve_with_discount(
            model, rule, lambda each: route(each, options, deadline), lambda each: route(each, fine, deadline)
        )
    return route(model, options, deadline)


def with_price_of_anarchy(optimum: Result, selfish: Model, options: Options, deadline: Deadline) -> Result:
    """The system optimum, compared with the equilibrium that drivers reach without its tolls."""
    if optimum.status not in ("equilibrium", "stationary"):
        return optimum
    result = solve_model(selfish, options, deadline)
    least = optimum.summary["total_cost"]
    if result.status not in ("equilibrium", "stationary") or least <= 0:
        cause = (
            f"the game without its tolls ends in {result.status!r}"
            if least > 0
            else "its cost is not above 0"
        )
        return evolve(optimum, messages=[*optimum.messages, f"The optimum has no price of anarchy: {cause}."])
    return evolve(
        optimum, summary=optimum.summary | {"price_of_anarchy": result.summary["total_cost"] / least}
    )


def solve_by_kernel(model: Model, options: Options, deadline: Deadline) -> Result:
    from marketsim.traffic.city import solve_city

    return solve_city(model, options, deadline)


def solve_jointly(model: Model, options: Options, deadline: Deadline) -> Result:
    def solved(players: Players) -> Result:
        left = None if options.time_limit is None else deadline.remaining
        return solve(players.game(), **asdict(evolve(options, time_limit=left), recurse=False))

    players = Players(model)
    result = solved(players)
    if model.max_entropy and result.status == "equilibrium":
        return evened(result, players.state(result), options.tolerance, deadline)
    if result.status != "infeasible" or not len(model.thresholds):
        return result
    if not model.rules:
        result = evolve(result, messages=[NO_PATTERN])
    players = Players(model.without_selection(), holding=True)
    held = solved(players)
    if held.status != "equilibrium":
        return result
    flow = held.tables["charges"]["flow"].to_numpy()
    return with_holding_charges(result, model, flow, held.value(players.levied) * model.thresholds.charge)


def needed_paths(model: Model) -> PathFlows | None:
    """All paths, for a game that the kernel and a search of the network cannot serve; else None."""
    for reason in _beyond_the_kernel(model):
        if not model.delays.is_linear:
            raise InputError(
                f"{reason} needs linear link costs, but this network has BPR costs. Change one of the two."
            )
        if model.choices.listed is None:
            raise too_many_paths(reason)
        return model.choices.listed
    return None


def _is_joint(model: Model, options: Options) -> bool:
    classes = model.classes
    if options.method != "auto" or needed_paths(model) is not None:
        return True
    is_small = len(classes) <= _SMALL_CLASSES and len(model.thresholds) <= _SMALL_THRESHOLDS
    is_small &= len(model.tolls) <= _SMALL_LINKS or not classes.is_free.any()
    paths = list_paths(classes, _SMALL_PATHS) if is_small and model.delays.is_linear else None
    return paths is not None and len(paths) <= _SMALL_PATHS


def _beyond_the_kernel(model: Model) -> Iterator[str]:
    if not model.delays.is_separable:
        yield "An interaction between links"
    costs = model.link_costs(model.delays.at(np.zeros(len(model.tolls))), model.money())
    negative = np.flatnonzero(((costs < 0) & model.classes.usable).any(axis=0))
    if len(negative):
        yield f"The negative cost of link {some(model.network.links[link] for link in negative)}"
    if not all(isinstance(leaf, Measure) for leaf in leaves(model.statements)):
        yield "A rule or choice on a class's own variable"
