"""The storage operator in its two business models, and its customers' side of the service."""

from collections.abc import Sequence

import cvxpy as cp
from attrs import define, field, frozen

from marketsim.arrays import Indices
from marketsim.errors import InputError, suggest
from marketsim.power.cells import Block, Quantity, Term
from marketsim.power.delivery import deliver
from marketsim.power.desk import Desk, Participant
from marketsim.power.exchange import Rental
from marketsim.power.stores import Plants, Stock, Storage
from marketsim.power.values import SHARE, Fields, listed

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
        market = self.market
        rental = market.exchange.rentals[self.name]
        plants, revenue = rental.plants, 0.0
        offered = {}
        for kind, limit in (
            ("storage", plants.energy),
            ("charge", plants.intake),
            ("discharge", plants.power),
        ):
            product = rental.products.get(kind)
            cells = product.cells if product else plants.cells.where(False)
            offered[kind] = cells.variable(
                f"rented {kind}", upper=limit, unit="MWh" if kind == "storage" else "MW"
            )
            revenue += market.offer(product, [offered[kind].quantity()])
        cost = _running_cost(plants, offered["storage"], offered["discharge"])
        constraints = plants.one_way_at_a_time(offered["charge"], offered["discharge"])
        return cp.Problem(cp.Maximize(cp.Constant(0.0) + revenue - cost), constraints)

    def _arbitrage(self) -> cp.Problem:
        market, exchange = self.market, self.market.exchange
        plants = Plants(self.stores, exchange.nodes.of(self.stores), exchange.periods)
        stock = Stock(plants, plants.cells, owned=True, metered=exchange.is_bilateral)
        market.stocks[self.name] = stock
        delivery = deliver(market, stock.delivered())
        revenue = market.trade(delivery.sales, stock.charged(), self.market_power)
        cost = _running_cost(plants, stock.level, stock.discharge) + delivery.tariffs
        return cp.Problem(cp.Maximize(revenue - cost), [*stock.constraints, *delivery.constraints])


def _running_cost(plants: Plants, level: Block, discharge: Block) -> Term:
    hours = plants.periods.hours
    return level.dot(plants.each("holding_cost") * hours) + discharge.dot(plants.each("cost") * hours)


@define(eq=False)
class Rented:
    """A producer's use of others' stores: the power `released` net of charging, and its `rent`."""

    released: list[Quantity] = field(factory=list)
    rent: Term = 0.0
    constraints: list[cp.Constraint] = field(factory=list)


def rent_storage(market: Desk, nodes: Indices) -> Rented:
    """An account at every store that serves the producer and that its power can reach from these nodes."""
    rented = Rented()
    for operator, rental in market.exchange.rentals.items():
        if rental.customers is None or market.name in rental.customers:
            plants = rental.plants
            cells = plants.cells.where(market.exchange.network.reach(nodes)[plants.nodes, None])
            stock = market.stocks[operator] = Stock(plants, cells, owned=False)
            charged = [Quantity(each.rows, each.periods, -each.amount) for each in stock.charged()]
            rented.released += [*stock.delivered(), *charged]
            rented.rent += _rent(market, rental, stock)
            rented.constraints += stock.constraints
    return rented


def _rent(market: Desk, rental: Rental, stock: Stock) -> Term:
    used = {"storage": stock.level, "charge": stock.charge, "discharge": stock.discharge}
    rent: Term = 0.0
    for kind, product in rental.products.items():
        if cells := used[kind].cells.where(product.cells.mask):
            rent += market.take(product, [Block(cells, used[kind].at(cells)).quantity()])
    return rent
