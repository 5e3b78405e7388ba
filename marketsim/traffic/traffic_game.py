"""The traffic game: a network, who travels on it, what the road operator asks, and which way it is solved."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError, some, suggest
from marketsim.game.game import Game, check_choice, listed, require
from marketsim.game.prices import Clearing
from marketsim.game.rules import Rule
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.check.judgement import judge
from marketsim.traffic.model.flow_expressions import leaves
from marketsim.traffic.model.path_sets import list_paths, too_many_paths
from marketsim.traffic.model.paths import Measure, Path, PathFlows
from marketsim.traffic.model.policies import ThresholdCharge
from marketsim.traffic.model.roads import Network
from marketsim.traffic.model.traffic_model import Model, build_model, check_statements, optimum_of
from marketsim.traffic.model.trips import ODClass, Trips
from marketsim.traffic.rules.discounts import solve_with_discount
from marketsim.traffic.solving.by_mlcp import Players, solve_jointly

# Up to this size a linear game is solved as one BC-MLCP: exactly, and without waiting for numba.
_SMALL_PATHS = 200
_SMALL_CLASSES = 30
_SMALL_LINKS = 50
_SMALL_THRESHOLDS = 4


@frozen(eq=False, repr=False, slots=False)
class TrafficGame(Game):
    """Wardrop's game among the OD classes in `demand`: `ODClass` players, whole tables of `Trips`, or both.

    A link costs a vehicle its time plus (toll_factor·toll + distance_factor·length + charge) / value_of_time.
    `path_costs` adds a term of its own to a path; a negative one is a discount. With `system_optimum`,
    marginal-cost tolls take the place of all tolls and charges. `max_entropy` picks the most even path flows.
    """

    network: Network
    demand: Sequence[ODClass | Trips] = field(converter=listed)
    charges: Sequence[ThresholdCharge] = field(default=(), converter=listed, kw_only=True)
    path_costs: Mapping[Path, float] = field(factory=dict, kw_only=True)
    toll_factor: float = field(default=1.0, kw_only=True)
    distance_factor: float = field(default=0.0, kw_only=True)
    system_optimum: bool = field(default=False, kw_only=True)
    max_entropy: bool = field(default=False, kw_only=True)
    players: Sequence[ODClass] = field(init=False)
    clearing: Sequence[Clearing] = field(default=(), init=False)
    shared: Sequence[Any] = field(default=(), init=False)
    _selfish: Model = field(init=False)
    _model: Model = field(init=False)

    def __attrs_post_init__(self) -> None:
        require([self.network], Network, "network", "a traffic.Network")
        require(self.demand, ODClass | Trips, "demand", "a traffic.ODClass or traffic.Trips")
        require(self.charges, ThresholdCharge, "charges", "a traffic.ThresholdCharge")
        require(self.rules, Rule, "rules", "a traffic.Equity, an affine constraint or a logic rule")
        require([self.path_costs], Mapping, "path_costs", "in a dict such as {path: cost}")
        flags = [self.system_optimum, self.max_entropy]
        require(flags, bool | np.bool_, "system_optimum` or `max_entropy", "True or False")
        check_choice(self.maximize, self.minimize)
        plain = build_model(
            self.network,
            self.demand,
            self.charges,
            self.path_costs,
            self.rules,
            self.toll_factor,
            self.distance_factor,
        )
        model = optimum_of(plain) if self.system_optimum else plain
        model = evolve(model, maximize=self.maximize, minimize=self.minimize, max_entropy=self.max_entropy)
        check_statements(model)
        object.__setattr__(self, "_selfish", plain.without_selection())
        object.__setattr__(self, "_model", model)
        object.__setattr__(self, "players", Players(model))

    def player(self, name: str) -> ODClass:
        """The class of this name, with its `flows` and its `problem()`."""
        names = self._model.classes.names
        if name not in names:
            raise InputError(f"The game has no class {name!r}. {suggest(name, names[:5000])}")
        return self.players[names.index(name)]

    def share_range(
        self, path: Path, *, method: str = "auto", time_limit: float | None = None
    ) -> tuple[float, float]:
        """The least and the greatest share of its trips that a path has in any equilibrium, rules aside."""
        self.network.positions(path)
        settings = Options(method=method, time_limit=time_limit)
        deadline, shares = Deadline.after(settings.time_limit), []
        for choice in ({"minimize": path.flow}, {"maximize": path.flow}):
            result = self._solve(evolve(self._model.without_selection(), **choice), settings, deadline)
            if result.status != "equilibrium" or not result.summary["proved"]:
                raise InputError(f"Path {path} has no known range. {' '.join(result.messages)}")
            if result.value(path.trips) <= 0:
                raise InputError(
                    f"Nobody travels from {path.origin} to {path.destination}, so no path has a share."
                )
            shares.append(result.value(path.flow) / result.value(path.trips))
        return shares[0], shares[1]

    def route(self, options: Options) -> Result:
        model, deadline = self._model, Deadline.after(options.time_limit)
        if options.maximize is not None or options.minimize is not None:
            model = evolve(model, maximize=options.maximize, minimize=options.minimize)
            options = evolve(options, maximize=None, minimize=None)
        result = self._solve(model, options, deadline)
        if self.system_optimum:
            return _with_price_of_anarchy(result, self._selfish, options, deadline)
        return result

    def joint_game(self) -> Game:
        self._require_no_discount("assembled")
        if self.max_entropy:
            raise InputError("Entropy is no part of a BC-MLCP. Leave out max_entropy, or use ms.solve.")
        return Players(self._model).game()

    def judge(self, point: Any, options: Options) -> Result:
        self._require_no_discount("checked")
        return judge(self._model, point, options, _needed_paths(self._model))

    def _solve(self, model: Model, options: Options, deadline: Deadline) -> Result:
        if options.pricing is not None:
            raise InputError(
                f"A traffic game has no market prices for pricing={options.pricing!r}. Leave it out."
            )
        if options.compensation is not None:
            raise InputError(
                "Drivers have no on/off decisions to be compensated for. Leave out compensation."
            )
        check_statements(model)
        return _solve_model(model, options, deadline)

    def _require_no_discount(self, action: str) -> None:
        if self._model.discounted_rule is not None:
            raise InputError(
                f"A game whose discount is still to be found cannot be {action}. Solve it, and give the "
                "discount as a negative entry of path_costs."
            )


def _solve_model(model: Model, options: Options, deadline: Deadline) -> Result:
    route = solve_jointly
    if not _is_joint(model, options):
        # Imported here, so that a small game never loads numba.
        from marketsim.traffic.solving.by_kernel import solve_by_kernel as route
    if model.discounted_rule is None:
        return route(model, options, deadline)
    fine = evolve(options, gap=None if route is solve_jointly else 1e-13)
    solves = (partial(route, options=each, deadline=deadline) for each in (options, fine))
    return solve_with_discount(model, model.discounted_rule, *solves)


def _with_price_of_anarchy(optimum: Result, selfish: Model, options: Options, deadline: Deadline) -> Result:
    """The system optimum, compared with the equilibrium that drivers reach without its tolls."""
    if optimum.status not in ("equilibrium", "stationary"):
        return optimum
    result = _solve_model(selfish, options, deadline)
    least = optimum.summary["total_cost"]
    if result.status not in ("equilibrium", "stationary") or least <= 0:
        cause = f"the game without its tolls ends in {result.status!r}"
        message = f"The optimum has no price of anarchy: {cause if least > 0 else 'its cost is not above 0'}."
        return evolve(optimum, messages=[*optimum.messages, message])
    ratio = result.summary["total_cost"] / least
    return evolve(optimum, summary=optimum.summary | {"price_of_anarchy": ratio})


def _needed_paths(model: Model) -> PathFlows | None:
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
    if options.method != "auto" or _needed_paths(model) is not None:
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
    if model.objective is not None and not model.objective.is_affine():
        yield "A choice that is not affine"
