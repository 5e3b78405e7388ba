"""The energy in stores: the inventory balance.

With level E, charge c, discharge d, standing loss σ and a period of h hours:

    ((1 − σ)^h E[t−1] − E[t]) / h = d[t] / η_d − η_c c[t]

A store with no conversion losses, cost or limit on power needs neither c nor d, since only d − c matters: the
left side is then its net output. The others are *metered*. An exclusive store has a binary z, with
c ≤ charge_power z and d ≤ power (1 − z).
"""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError
from marketsim.game.players import Point
from marketsim.power.assets.periods import Periods
from marketsim.power.assets.storage import Storage
from marketsim.power.formulation.indexing import Indexed, IndexSet, Quantity, column


class Stores:
    """Some stores as tables, with the cells in which each has a level and a charge or discharge to decide."""

    def __init__(self, stores: Sequence[Storage], nodes: Indices, periods: Periods) -> None:
        self.assets, self.nodes, self.periods = stores, nodes, periods
        self.cells = IndexSet([store.name for store in stores], len(periods))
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
        return column([getattr(store, field) for store in self.assets])

    def one_way_at_a_time(self, charge: Indexed, discharge: Indexed) -> list[cp.Constraint]:
        cells = charge.cells.where(self.each("exclusive"))
        if not cells:
            return []
        charging = cells.binary("charging")
        only_in = charge.at(cells) <= charging.at(cells, self.intake)
        only_out = discharge.at(cells) + charging.at(cells, self.power) <= cells.pick(self.power)
        rows = {"charge only": only_in, "discharge only": only_out}
        return [cells.constraint(row, name, "MW") for name, row in rows.items()]


class Inventory:
    """One player's energy in some stores: `level`, `charge` and `discharge`, and their `constraints`.

    The owner of a store is bound by its limits. A customer is not: it rents what it uses.
    """

    def __init__(self, stores: Stores, cells: IndexSet, *, owned: bool, metered: bool = False) -> None:
        self.stores, hours = stores, stores.periods.hours
        is_fixed = stores.is_last & ~np.isnan(stores.final)
        lower, upper = np.where(is_fixed, stores.final, 0), np.where(is_fixed, stores.final, stores.energy)
        self.level = cells.where(stores.holds).variable("stored", lower, upper if owned else np.inf, "MWh")
        flows = cells.where(stores.is_metered | metered)
        self.charge = flows.variable("charge", upper=stores.intake if owned else np.inf)
        self.discharge = flows.variable("discharge", upper=stores.power if owned else np.inf)
        self._direct = self._drawn(cells.where(~flows.mask), hours)
        self.constraints = stores.one_way_at_a_time(self.charge, self.discharge) if owned else []
        if flows:
            taken = self.discharge.at(flows, 1 / stores.each("discharge_efficiency"))
            added = self.charge.at(flows, stores.each("charge_efficiency"))
            balance = self._drawn(flows, hours).vector == taken - added
            self.constraints.append(flows.constraint(balance, "storage balance", "MW"))

    def _drawn(self, cells: IndexSet, hours: Floats) -> Indexed:
        """The rate at which the level is drawn down, beyond its standing loss."""
        if not cells:
            return Indexed(cells, 0.0)
        stores, is_first = self.stores, self.stores.periods.elapsed == 0
        kept = (1 - stores.each("standing_loss")) ** hours / hours
        before = self.level.at(cells, kept * (~is_first | stores.each("cyclic")), lag=1, cyclic=True)
        initial = cp.Constant(cells.pick(kept * is_first * stores.each("initial")))
        return Indexed(cells, before - self.level.at(cells, 1 / hours) + initial)

    def delivered(self) -> list[Quantity]:
        """The power that comes out at each store's node; for a store that is not metered, net of charging."""
        return [block.quantity(self.stores.nodes) for block in (self._direct, self.discharge) if block.cells]

    def charged(self) -> list[Quantity]:
        return [self.charge.quantity(self.stores.nodes)] if self.charge.cells else []

    def charging(self, point: Point) -> Floats:
        return self.charge.table(point) + np.maximum(-self._direct.table(point), 0)

    def discharging(self, point: Point) -> Floats:
        return self.discharge.table(point) + np.maximum(self._direct.table(point), 0)
