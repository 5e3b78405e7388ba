"""A storage plant as data, and the level of energy in it."""

import math
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import field, frozen

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError
from marketsim.game.players import Point
from marketsim.power.cells import Block, Cells, Quantity, column
from marketsim.power.periods import Periods
from marketsim.power.values import AMOUNT, EFFICIENCY, LIMIT, LOSS, Fields, numbers_of


@frozen(eq=False, repr=False, kw_only=True)
class Storage:
    """A store of `energy` MWh that charges and discharges at up to `power` MW, measured at the grid.

    Its level starts at `initial` and ends at `final`, or anywhere if that is None. If `cyclic`, it ends as
    it began, at a level of its choice. `standing_loss` is the share of the level lost in an hour. `cost` is
    per MWh discharged, `holding_cost` per MWh held for an hour. `exclusive` forbids charging and
    discharging at once, with a binary in every period.
    """

    name: str = field(kw_only=False)
    node: Any = None
    energy: Any
    power: Any = math.inf
    charge_power: Any = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0
    initial: float = 0.0
    final: float | None = None
    cyclic: bool = False
    cost: float = 0.0
    holding_cost: float = 0.0
    exclusive: bool = False

    def __attrs_post_init__(self) -> None:
        Fields(self, "A storage").labels("name")
        fields = Fields(self, str(self))
        fields.labels(*fields.given("node"))
        fields.series(LIMIT, "energy", "power", *fields.given("charge_power"))
        fields.numbers(EFFICIENCY, "charge_efficiency", "discharge_efficiency")
        fields.numbers(LOSS, "standing_loss")
        fields.numbers(AMOUNT, "initial", "cost", "holding_cost", *fields.given("final"))
        fields.flags("cyclic", "exclusive")
        if self.cyclic and (self.initial or self.final is not None):
            raise InputError(f"{self} is cyclic and has given ends. Leave out one or the other.")
        for end in fields.given("initial", "final"):
            if getattr(self, end) > (energy := numbers_of(self.energy).max()):
                raise InputError(
                    f"{self}: {end} is {getattr(self, end):g} MWh, but it holds only {energy:g}. "
                    "Lower the level or raise the energy."
                )
        powers = [numbers_of(getattr(self, name)).max() for name in fields.given("power", "charge_power")]
        if self.exclusive and math.inf in powers:
            raise InputError(f"{self} is exclusive, so give it a finite power.")

    def __repr__(self) -> str:
        return f"Storage({self.name!r})"

    def __str__(self) -> str:
        return f"Storage {self.name!r}"


class Plants:
    """Some stores as tables, with the cells in which each has a level and a charge or discharge to decide."""

    def __init__(self, stores: Sequence[Storage], nodes: Indices, periods: Periods) -> None:
        self.stores, self.nodes, self.periods = stores, nodes, periods
        self.cells = Cells([store.name for store in stores], len(periods))
        self.energy, self.power = periods.table(stores, "energy"), periods.table(stores, "power")
        self.intake = periods.table(stores, "charge_power", self.power)
        self.is_last = np.arange(len(periods)) == len(periods) - 1
        self.final = column([np.nan if store.final is None else store.final for store in stores])
        self.holds = ~(self.is_last & (self.final == 0))
        self.is_lossy = self.each("charge_efficiency") * self.each("discharge_efficiency") < 1
        is_limited = np.isfinite(np.minimum(self.intake, self.power)).any(axis=1, keepdims=True)
        # The others need only their level: whatever leaves it reaches the grid.
        self.is_metered = self.is_lossy | is_limited | (self.each("cost") > 0)
        for row in map(int, np.flatnonzero(self.final[:, 0] > self.energy[:, -1])):
            raise InputError(f"{stores[row]}: final is above its energy in the last period. Lower it.")

    def each(self, field: str) -> Any:
        return column([getattr(store, field) for store in self.stores])

    def one_way_at_a_time(self, charge: Block, discharge: Block) -> list[cp.Constraint]:
        cells = charge.cells.where(self.each("exclusive"))
        if not cells:
            return []
        charging, power = cells.binary("charging"), cells.pick(self.power)
        return [
            cells.constraint(charge.at(cells) <= charging.at(cells, self.intake), "charge only", "MW"),
            cells.constraint(
                discharge.at(cells) + charging.at(cells, self.power) <= power, "discharge only", "MW"
            ),
        ]


class Stock:
    """One player's energy in some stores: `level`, `charge` and `discharge`, and their `constraints`.

    The owner of a store is bound by its limits. A customer is not: it rents what it uses.
    """

    def __init__(self, plants: Plants, cells: Cells, *, owned: bool, metered: bool = False) -> None:
        self.plants, hours = plants, plants.periods.hours
        is_fixed = plants.is_last & ~np.isnan(plants.final)
        lower, upper = np.where(is_fixed, plants.final, 0), np.where(is_fixed, plants.final, plants.energy)
        self.level = cells.where(plants.holds).variable("stored", lower, upper if owned else np.inf, "MWh")
        flows = cells.where(plants.is_metered | metered)
        self.charge = flows.variable("charge", upper=plants.intake if owned else np.inf)
        self.discharge = flows.variable("discharge", upper=plants.power if owned else np.inf)
        self._direct = self._drawn(cells.where(~flows.mask), hours)
        self.constraints = plants.one_way_at_a_time(self.charge, self.discharge) if owned else []
        if flows:
            taken = self.discharge.at(flows, 1 / plants.each("discharge_efficiency"))
            added = self.charge.at(flows, plants.each("charge_efficiency"))
            balance = self._drawn(flows, hours).vector == taken - added
            self.constraints.append(flows.constraint(balance, "storage balance", "MW"))

    def _drawn(self, cells: Cells, hours: Floats) -> Block:
        """The rate at which the level is drawn down, beyond its standing loss."""
        if not cells:
            return Block(cells, 0.0)
        plants, is_first = self.plants, self.plants.periods.elapsed == 0
        kept = (1 - plants.each("standing_loss")) ** hours / hours
        before = self.level.at(cells, kept * (~is_first | plants.each("cyclic")), lag=1, cyclic=True)
        initial = cp.Constant(cells.pick(kept * is_first * plants.each("initial")))
        return Block(cells, before - self.level.at(cells, 1 / hours) + initial)

    def delivered(self) -> list[Quantity]:
        """The power that comes out at each store's node; for a store that is not metered, net of charging."""
        return [block.quantity(self.plants.nodes) for block in (self._direct, self.discharge) if block.cells]

    def charged(self) -> list[Quantity]:
        return [self.charge.quantity(self.plants.nodes)] if self.charge.cells else []

    def tables(self, point: Point) -> Floats:
        """Charge, discharge and level."""
        direct = self._direct.table(point)
        charge, discharge = self.charge.table(point), self.discharge.table(point)
        return np.array(
            [charge + np.maximum(-direct, 0), discharge + np.maximum(direct, 0), self.level.table(point)]
        )
