"""The classes as players with cvxpy problems, and small linear games as one joint BC-MLCP."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, overload

import cvxpy as cp
import numpy as np
from attrs import asdict, evolve, field, frozen

from marketsim.equilibrium.coordinator import solve
from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result.record import Result, tables_in
from marketsim.errors import InputError
from marketsim.game.game import Game
from marketsim.game.labels import labelled
from marketsim.game.players import Agent
from marketsim.game.prices import as_expression, given
from marketsim.game.rules import IfThen, Rule
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.check import flow_tables
from marketsim.traffic.check.wardrop import State
from marketsim.traffic.model.flow_expressions import Restated, substituted
from marketsim.traffic.model.path_sets import too_many_paths
from marketsim.traffic.model.paths import Measure, PathFlows
from marketsim.traffic.model.traffic_model import Model
from marketsim.traffic.model.trips import ODClass, seated
from marketsim.traffic.rules.entropy import evened
from marketsim.traffic.rules.thresholds import NO_PATTERN, with_holding_charges

OPERATOR = "road operator"


class Players(Sequence[ODClass]):
    """The OD classes of a model. Each is made when it is first asked for.

    With `holding`, a threshold's charge may be levied in part, as far as holds the flow at the threshold.
    """

    def __init__(self, model: Model, holding: bool = False) -> None:
        self.model, self._holding = model, holding
        self._made: dict[int, ODClass] = {}

    def __len__(self) -> int:
        return len(self.model.classes)

    @overload
    def __getitem__(self, index: int) -> ODClass: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[ODClass]: ...
    def __getitem__(self, index: int | slice) -> ODClass | Sequence[ODClass]:
        each = range(len(self))[index]
        if isinstance(each, range):
            return [self[one] for one in each]
        if each not in self._made:
            self._made[each] = self._player(each)
        return self._made[each]

    @cached_property
    def paths(self) -> PathFlows:
        if not self.model.delays.is_linear:
            raise InputError(
                "This network has BPR costs, so it has no joint BC-MLCP. Solve it with method 'auto', with "
                "rules on path.flow and network.flow(link), or give its links linear costs."
            )
        if self.model.choices.listed is None:
            raise too_many_paths("The joint BC-MLCP", ", or solve with method 'auto'")
        return self.model.choices.listed

    @cached_property
    def flows(self) -> cp.Expression:
        """The flows on all paths."""
        return cp.hstack(
            [self.model.choices.of(each)[0].flows for each in np.unique(self.paths.owner).tolist()]
        )

    @cached_property
    def levied(self) -> cp.Variable:
        """The part of each threshold's charge that is in force."""
        thresholds = self.model.thresholds
        kind = {"bounds": [0, 1]} if self._holding else {"boolean": True}
        names = [self.model.network.links[link] for link in thresholds.link]
        return labelled(cp.Variable(len(thresholds), name="charged", **kind), "charged", names)

    def in_own_terms(self, leaf: Any) -> Any:
        return self.model.weights(leaf, self.paths) @ self.flows if isinstance(leaf, Measure) else leaf

    def state(self, result: Result) -> State:
        flow = np.maximum(np.atleast_1d(result.value(self.flows)), 0.0)
        return State(self.model, self.paths.with_flow(flow), is_complete=True)

    def game(self) -> "JointGame":
        model, thresholds = self.model, self.model.thresholds
        flow, rules = self._link_flows, list(model.rules)
        players: list[Any] = list(self)
        if len(thresholds):
            # Unless it holds flows, the operator wants nothing: the rules alone say when it charges.
            payoff = 0 * cp.sum(self.levied)
            if self._holding:
                excess = given(flow[thresholds.link]) - thresholds.level
                payoff = excess @ cp.multiply(thresholds.charge, self.levied)
            players.append(Agent(OPERATOR, cp.Problem(cp.Maximize(payoff)), owns=[self.levied]))
        for each, link in enumerate(() if self._holding else thresholds.link):
            (below, above), name = thresholds.sides(model.network, each), model.network.links[link]
            rules += [
                IfThen(self.levied[each], above, name=f"link {name} is charged only above its threshold"),
                IfThen(1 - self.levied[each], below, name=f"link {name} is charged above its threshold"),
            ]
        restated: list[Rule] = [Restated.of(rule, self.in_own_terms) for rule in rules]
        maximize, minimize = (
            substituted(choice, self.in_own_terms) if isinstance(choice, cp.Expression) else choice
            for choice in (model.maximize, model.minimize)
        )
        return JointGame(players, rules=restated, maximize=maximize, minimize=minimize, source=self)

    @cached_property
    def _link_flows(self) -> cp.Expression:
        cars = self.paths.incidence.T.multiply(self.model.classes.pce[self.paths.owner]).tocsr()
        return cars @ self.flows

    @cached_property
    def _link_costs(self) -> list[cp.Expression]:
        """What each vehicle takes as given."""
        model, thresholds = self.model, self.model.thresholds
        if model.choices.listed is None:
            return list(model.choices.link_costs)
        time = model.delays.at(np.zeros(len(model.tolls))) + model.delays.slopes @ self._link_flows
        money = model.money()
        if len(thresholds):
            charges = (np.arange(len(money))[:, None] == thresholds.link) * thresholds.charge
            money = money + charges @ self.levied
        return [given(time + weight * money) for weight in model.classes.money_weights]

    def _player(self, each: int) -> ODClass:
        classes, nodes = self.model.classes, self.model.network.nodes
        choice, ways = self.model.choices.of(each)
        costs = ways.incidence @ self._link_costs[classes.vehicle[each]] + self.model.terms(ways)
        player = ODClass(
            nodes[classes.origin[each]],
            nodes[classes.destination[each]],
            float(classes.demand[each]),
            slope=float(classes.slope[each]),
            vehicle=classes.vehicles[classes.vehicle[each]],
            paths=classes.given.get(each),
            name=classes.names[each],
        )
        return seated(player, choice, costs)


@frozen(eq=False, repr=False, slots=False)
class JointGame(Game):
    """A traffic game in the form that the core assembles and solves."""

    source: Players = field(kw_only=True)

    def report(self, result: Result) -> Result:
        if not tables_in(result):
            return result
        state, players = self.source.state(result), tables_in(result)["players"]
        return evolve(
            result,
            messages=[*result.messages, *flow_tables.warnings_of(state)],
            summary=result.summary | flow_tables.figures(state),
            tables={"players": players.head(len(self.source))} | flow_tables.tables(state),
            point=_JointPoint(result, self.source),
        )


@frozen(eq=False)
class _JointPoint:
    """The core's point, which also answers for measures."""

    _result: Result
    _players: Players

    def value(self, expression: Any) -> Any:
        stated = as_expression(expression, "The argument of value()")
        return self._result.value(substituted(stated, self._players.in_own_terms))

    def dual(self, constraint: Any) -> Any:
        return self._result.dual(constraint)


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
