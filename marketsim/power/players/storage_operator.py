"""The storage operator in its two business models, and its customers' side of the service.

With level E, charge c and discharge d, each within the store's limits:

    arbitrage:  max Σ h (π (d − c) − cost d − holding_cost E),   subject to `formulation/inventory.py`
    service:    max Σ h ((ω − holding_cost) E + ω_c c + (ω_d − cost) d)

Under the service E, c and d are what it rents out at the tariffs ω, ω_c and ω_d. Each customer keeps an
inventory of its own, and pays those tariffs on it.

Source: Djeumou Fomeni, Gabriel and Anjos (2019), section 4.1, for the service and its tariff ω.
"""

from collections.abc import Sequence

import cvxpy as cp
from attrs import field, frozen

from marketsim.arrays import Indices
from marketsim.errors import InputError, suggest
from marketsim.power.assets.inputs import SHARE, Fields, listed
from marketsim.power.assets.storage import Storage
from marketsim.power.formulation.indexing import Indexed, Quantity, Term
from marketsim.power.formulation.inventory import Inventory, Stores
from marketsim.power.players.shipping import Delivery, deliver
from marketsim.power.trading.exchange import Rental
from marketsim.power.trading.participant import MarketAccess, Participant

MODELS = ("arbitrage", "service")


@frozen(eq=False, kw_only=True)
class StorageOperator(Participant):
    """The owner of some stores.

    With `model="arbitrage"` it buys and sells energy, with `market_power` as for a producer. With
    `model="service"` it owns no energy: it rents capacity at cleared tariffs to the producers named in
    `customers`, or to all.
    """

    name: str = field(kw_only=False)
    stores: Sequence[Storage] = field(kw_only=False)
    model: str = "arbitrage"
    market_power: float = 0.0
    customers: Sequence[str] | None = None

    def __attrs_post_init__(self) -> None:
        Fields(self, "A storage operator").labels("name")
        fields = Fields(self, f"Storage operator {self.name!r}")
        fields.members("stores", Storage)
        fields.numbers(SHARE, "market_power")
        if self.model not in MODELS:
            raise InputError(f"{fields.what('model')} is {self.model!r}. {suggest(self.model, MODELS)}")
        if self.customers is not None:
            fields.set("customers", listed(self.customers, str, fields.what("customers")))
            if self.model != "service":
                raise InputError(f'{fields.title} has customers, so give it model="service".')
        if self.model == "service" and self.market_power:
            raise InputError(f"{fields.title} takes its tariffs as given. Leave out market_power.")
        for store in self.stores if self.model == "service" else ():
            if store.initial or store.final:
                raise InputError(
                    f"{store} starts or ends with energy in it, but a service provider owns none. "
                    "Give ends of 0, or cyclic=True."
                )

    def problem(self) -> cp.Problem:
        return self._service() if self.model == "service" else self._arbitrage()

    def _service(self) -> cp.Problem:
        market, exchange = self.market, self.market.exchange
        stores, rental = exchange.stores[self.name], exchange.rentals[self.name]
        offered, revenue = {}, 0.0
        for kind, limit in rental.limits.items():
            product, unit = rental.products.get(kind), "MWh" if kind == "storage" else "MW"
            cells = product.cells if product else stores.cells.where(False)
            offered[kind] = cells.variable(f"rented {kind}", upper=limit, unit=unit)
            revenue += market.offer(product, [offered[kind].quantity()])
        cost = _running_cost(stores, offered["storage"], offered["discharge"])
        constraints = stores.one_way_at_a_time(offered["charge"], offered["discharge"])
        return cp.Problem(cp.Maximize(cp.Constant(0.0) + revenue - cost), constraints)

    def _arbitrage(self) -> cp.Problem:
        market, exchange = self.market, self.market.exchange
        stores = exchange.stores[self.name]
        inventory = Inventory(stores, stores.cells, owned=True, metered=exchange.is_bilateral)
        _report(market, self.name, inventory)
        delivery = deliver(market, inventory.delivered())
        revenue = market.trade(delivery.power, inventory.charged(), self.market_power)
        cost = _running_cost(stores, inventory.level, inventory.discharge) + delivery.fees
        return cp.Problem(cp.Maximize(revenue - cost), [*inventory.constraints, *delivery.constraints])


def _report(market: MarketAccess, operator: str, inventory: Inventory) -> None:
    """The rows bear the operator's name, so the energy of all who use a store adds up."""
    names, nodes = inventory.stores.cells.names, [store.node for store in inventory.stores.assets]
    states = {"charge": inventory.charging, "discharge": inventory.discharging, "level": inventory.level}
    market.add_rows("storage", player=operator, storage=names, node=nodes, **states)


def _running_cost(stores: Stores, level: Indexed, discharge: Indexed) -> Term:
    hours = stores.periods.hours
    return level.dot(stores.each("holding_cost") * hours) + discharge.dot(stores.each("cost") * hours)


def rent_storage(market: MarketAccess, nodes: Indices) -> Delivery:
    """What a producer takes, net of charging, from the services that its power reaches from these nodes."""
    released, rent, constraints = [], 0.0, []
    for operator, rental in market.exchange.rentals.items():
        if rental.customers is None or market.name in rental.customers:
            stores = market.exchange.stores[operator]
            cells = stores.cells.where(market.exchange.network.reach(nodes)[stores.nodes, None])
            inventory = Inventory(stores, cells, owned=False)
            _report(market, operator, inventory)
            charged = [Quantity(each.rows, each.periods, -each.amount) for each in inventory.charged()]
            released += [*inventory.delivered(), *charged]
            rent += _rent(market, rental, inventory)
            constraints += inventory.constraints
    return Delivery(released, rent, constraints)


def _rent(market: MarketAccess, rental: Rental, inventory: Inventory) -> Term:
    used = {"storage": inventory.level, "charge": inventory.charge, "discharge": inventory.discharge}
    rent: Term = 0.0
    for kind, product in rental.products.items():
        if cells := used[kind].cells.where(product.cells.mask):
            rent += market.bid(product, [Indexed(cells, used[kind].at(cells)).quantity()])
    return rent
