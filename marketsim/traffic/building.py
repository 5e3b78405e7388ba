"""From what a user states to a checked model."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve

from marketsim.errors import InputError
from marketsim.game.labels import text_of
from marketsim.game.rules import Rule
from marketsim.solvers.definite import is_semidefinite
from marketsim.traffic.choices import Choices
from marketsim.traffic.classes import Classes, gather
from marketsim.traffic.columns import number, require_distinct
from marketsim.traffic.demand import ODClass, Trips
from marketsim.traffic.expressions import alternatives, excesses, leaves
from marketsim.traffic.listing import paths_of, too_many_paths
from marketsim.traffic.model import Model, Thresholds
from marketsim.traffic.network import Network
from marketsim.traffic.paths import Measure, Path
from marketsim.traffic.rules import Equity, ThresholdCharge
from marketsim.traffic.shortest import require_reach


def build_model(
    network: Network,
    demand: Sequence[ODClass | Trips],
    charges: Sequence[ThresholdCharge],
    path_costs: Mapping[Path, float],
    rules: Sequence[Rule],
    toll_factor: float,
    distance_factor: float,
) -> Model:
    classes = gather(network, demand)
    require_reach(classes)
    require_distinct([each.link for each in charges], "links with a threshold charge", "Give each link one.")
    costs = {path: number(cost, f"The cost of path {path}") for path, cost in path_costs.items()}
    for path, cost in costs.items():
        _require_open(classes, path)
        if cost > 0:
            classes = _with_paths_listed(classes, path)
    tolls = number(toll_factor, "toll_factor", 0) * network.toll
    running = number(distance_factor, "distance_factor", 0) * network.length
    return Model(
        classes, Choices(classes, costs), tolls, running, costs, Thresholds.of(classes, charges), rules
    )


def optimum_of(model: Model) -> Model:
    """The game whose equilibria have the least total cost. Tolls and charges only move money, so they go."""
    if not model.delays.is_separable and not is_semidefinite(model.delays.marginal().slopes):
        raise InputError(
            "These interactions make the total cost nonconvex, so marginal-cost tolls need not lead to the "
            "system optimum. Make them smaller than the links' own slopes."
        )
    return evolve(model.with_charges_fixed(0.0), tolls=np.zeros(len(model.tolls)), is_optimum=True)


def check_statements(model: Model) -> None:
    """Refuse rules and choices that speak of something else than this game, or that cannot go together."""
    for rule in model.rules:
        for constraints in alternatives(rule)[1]:
            for constraint in constraints:
                excesses(constraint)
    if model.objective is not None and not model.objective.is_affine():
        raise InputError(
            f"Cannot choose among equilibria by {text_of(model.objective)}. Give an affine expression."
        )
    for leaf in leaves(model.statements):
        if isinstance(leaf, Measure) and leaf.kind == "link":
            model.network.positions(leaf.path)
        elif isinstance(leaf, Measure):
            _require_open(model.classes, leaf.path)
        elif model.choices.owner_of(leaf) is None:
            raise InputError(
                f"A rule or choice speaks of {text_of(leaf)}, which is no part of this game. Write it with "
                "path.flow, path.trips and network.flow(link)."
            )
    if model.max_entropy and model.statements:
        raise InputError(
            "max_entropy picks the path flows itself. Leave out the rules, maximize and minimize."
        )
    if sum(isinstance(rule, Equity) and rule.discount for rule in model.rules) > 1:
        raise InputError("Several rules ask for a discount. Let one ask, and give the others in path_costs.")
    if model.discounted_rule is not None and len(model.thresholds):
        raise InputError("The least discount cannot be found under threshold charges. Give them as tolls.")


def _require_open(classes: Classes, path: Path) -> None:
    if not classes.open_to(path):
        raise InputError(
            f"No class may take path {path}, from {path.origin} to {path.destination}. Add trips between "
            "these nodes, or add the path to their class's paths."
        )


def _with_paths_listed(classes: Classes, path: Path) -> Classes:
    """A search of the network knows nothing of a path's surcharge, so its classes get all their paths."""
    network, given = classes.network, dict(classes.given)
    for each in set(classes.open_to(path)) - set(given):
        found = paths_of(classes, each)
        if found is None:
            raise too_many_paths(f"The positive cost of path {path}")
        given[each] = [network.path(links=[network.links[link] for link in links]) for links in found]
    return evolve(classes, given=given)
