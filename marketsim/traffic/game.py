"""The traffic game: a network, who travels on it, and what the road operator asks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result import Result
from marketsim.errors import InputError, suggest
from marketsim.game.game import Game, check_choice, listed, require
from marketsim.game.prices import Clearing
from marketsim.game.rules import Rule
from marketsim.solvers.deadline import Deadline
from marketsim.traffic import routes
from marketsim.traffic.building import build_model, check_statements, optimum_of
from marketsim.traffic.demand import ODClass, Trips
from marketsim.traffic.joint import Players
from marketsim.traffic.judging import judge
from marketsim.traffic.model import Model
from marketsim.traffic.network import Network
from marketsim.traffic.paths import Path
from marketsim.traffic.rules import ThresholdCharge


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
        require(
            [self.system_optimum, self.max_entropy],
            bool | np.bool_,
            "system_optimum` or `max_entropy",
            "True or False",
        )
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
            return routes.with_price_of_anarchy(result, self._selfish, options, deadline)
        return result

    def joint_game(self) -> Game:
        self._require_no_discount("assembled")
        if self.max_entropy:
            raise InputError("Entropy is no part of a BC-MLCP. Leave out max_entropy, or use ms.solve.")
        return Players(self._model).game()

    def judge(self, point: Any, options: Options) -> Result:
        self._require_no_discount("checked")
        return judge(self._model, point, options, routes.needed_paths(self._model))

    def _solve(self, model: Model, options: Options, deadline: Deadline) -> Result:
        if options.pricing is not None:
            raise InputError(
                f"A traffic game has no market prices for pricing={options.pricing!r}. Leave it out."
            )
        check_statements(model)
        return routes.solve_model(model, options, deadline)

    def _require_no_discount(self, action: str) -> None:
        if self._model.discounted_rule is not None:
            raise InputError(
                f"A game whose discount is still to be found cannot be {action}. Solve it, and give the "
                "discount as a negative entry of path_costs."
            )
