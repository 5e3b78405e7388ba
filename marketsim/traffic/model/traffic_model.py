"""A traffic game as checked numbers: what each route solves, and what the searches vary."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError
from marketsim.game.game import TOTAL_PAYOFF
from marketsim.game.labels import text_of
from marketsim.game.rules import Rule
from marketsim.solvers.programs.semidefinite import is_semidefinite
from marketsim.traffic.model.delays import Delays
from marketsim.traffic.model.flow_expressions import alternatives, excesses, leaves
from marketsim.traffic.model.flow_variables import Choices
from marketsim.traffic.model.od_classes import Classes, gather
from marketsim.traffic.model.path_sets import paths_of, too_many_paths
from marketsim.traffic.model.paths import Measure, Path, PathFlows
from marketsim.traffic.model.policies import Equity, ThresholdCharge
from marketsim.traffic.model.roads import Network
from marketsim.traffic.model.shortest_paths import require_reach
from marketsim.traffic.model.trips import ODClass, Trips
from marketsim.traffic.model.validation import number, require_distinct


@frozen(eq=False)
class Thresholds:
    """The threshold charges as columns. A flow exceeds its level once it is above it by `margin`."""

    link: Indices
    level: Floats
    charge: Floats
    margin: Floats

    @classmethod
    def of(cls, classes: Classes, charges: Sequence[ThresholdCharge]) -> "Thresholds":
        link = np.array([classes.network.link(each.link) for each in charges], dtype=int)
        level = np.array([each.threshold for each in charges], dtype=float)
        charge = np.array([each.charge for each in charges], dtype=float)
        return cls(link, level, charge, 1e-6 * np.maximum(level, classes.typical_demand))

    def __len__(self) -> int:
        return len(self.link)

    def in_force(self, flow: Floats) -> Floats:
        return np.where(flow[self.link] > self.level + self.margin, self.charge, 0.0)

    def sides(self, network: Network, each: int) -> tuple[Rule, Rule]:
        """The conditions under which one link is not charged, and under which it is."""
        flow = network.flow(network.links[self.link[each]])
        return flow <= self.level[each], flow >= self.level[each] + 2 * self.margin[each]


@frozen(eq=False, slots=False)
class Model:
    """`tolls` and `running` are each link's cost in money; only the second is a cost to society.

    With `is_optimum`, drivers pay for the delay that they cause to others.
    """

    classes: Classes
    choices: Choices
    tolls: Floats
    running: Floats
    path_costs: Mapping[Path, float]
    thresholds: Thresholds
    rules: Sequence[Rule]
    maximize: Any = None
    minimize: Any = None
    max_entropy: bool = False
    is_optimum: bool = False

    @property
    def network(self) -> Network:
        return self.classes.network

    @cached_property
    def delays(self) -> Delays:
        """The delays that drivers act on."""
        return self.network.delays.marginal() if self.is_optimum else self.network.delays

    @property
    def objective(self) -> Any:
        """The expression that chooses among equilibria, or None. All equilibria have the least total gain."""
        choice = self.minimize if self.maximize is None else self.maximize
        return None if isinstance(choice, str) else choice

    @property
    def statements(self) -> list[Any]:
        """The rules and the objective."""
        return [*self.rules, *([] if self.objective is None else [self.objective])]

    @property
    def discounted_rule(self) -> Equity | None:
        return next((rule for rule in self.rules if isinstance(rule, Equity) and rule.discount), None)

    def money(self, charges: Floats | float = 0.0) -> Floats:
        """Each link's cost in money, with these amounts on the links that have a threshold."""
        money = self.tolls + self.running
        np.add.at(money, self.thresholds.link, charges)
        return money

    def link_costs(self, time: Floats, money: Floats) -> Floats:
        """A row of links for each vehicle, in units of time."""
        return time + np.outer(self.classes.money_weights, money)

    def terms(self, paths: PathFlows) -> Floats:
        """Each path's own cost, beyond that of its links."""
        terms = np.zeros(len(paths))
        for path, cost in self.path_costs.items():
            terms[paths.find(self.classes.of_pair(path), self.network.positions(path))] = cost
        return terms

    @cached_property
    def pinned(self) -> PathFlows:
        """The paths that no search of the network would bring up: those given, and those with a discount."""
        rows = [(each, path) for each, paths in self.classes.given.items() for path in paths]
        rows += [(each, path) for path in self.path_costs for each in self.classes.open_to(path)]
        rows = sorted(dict.fromkeys(rows), key=lambda row: row[0])
        return PathFlows.of([(each, self.network.positions(path)) for each, path in rows], len(self.tolls))

    def weights(self, measure: Measure, paths: PathFlows) -> Floats:
        """What a vehicle on each path adds to a measure."""
        links = self.network.positions(measure.path)
        if measure.kind == "link":
            return paths.incidence @ np.eye(1, paths.link_count, links[0])[0] * self.classes.pce[paths.owner]
        owners = self.classes.of_pair(measure.path)
        if measure.kind == "trips":
            return np.isin(paths.owner, owners).astype(float)
        return np.isin(np.arange(len(paths)), paths.find(owners, links)).astype(float)

    def without_selection(self) -> "Model":
        """The model with all its equilibria: no rules, and no choice among them."""
        return evolve(self, rules=(), maximize=None, minimize=None, max_entropy=False)

    def with_charges_fixed(self, charges: Floats | float) -> "Model":
        """The model with plain tolls of these amounts in place of the threshold charges."""
        tolls = self.money(charges) - self.running
        return evolve(self, tolls=tolls, thresholds=Thresholds.of(self.classes, ()))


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
    if any(isinstance(each, str) and each == TOTAL_PAYOFF for each in (model.maximize, model.minimize)):
        raise InputError(
            f'A traffic game has no choice by "{TOTAL_PAYOFF}". For the least cost, use system_optimum.'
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
