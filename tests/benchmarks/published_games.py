"""Integer games from the literature, drawn from a seed. They use only what the first release has."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

import marketsim as ms


def two_integers():
    """Exactly three equilibria: (−3, −2), (−2, −1) and (0, 0)."""
    x, y = (cp.Variable(integer=True, bounds=[-500, 500], name=name) for name in "xy")
    costs = {x: 5 * x**2 + x - 15.1 * x * y, y: 12.5 * y**2 + 5 * y - 10.9 * x * y}
    return ms.Game([ms.Agent(own.name(), cp.Problem(cp.Minimize(costs[own])), [own]) for own in costs]), x, y


class Lots(NamedTuple):
    """The price is a − b · (all sales) in each period. Costs have a row for each firm."""

    a: np.ndarray
    b: np.ndarray
    setup: np.ndarray
    unit: np.ndarray

    @classmethod
    def drawn(cls, periods, seed, firms=3):
        draw, shape = np.random.default_rng(seed).integers, (firms, periods)
        return cls(draw(20, 30, periods), draw(1, 4, periods), draw(10, 20, shape), draw(5, 10, shape))

    def game(self):
        """The game, and each firm's sales."""
        count, players = len(self.a), []
        sales = [cp.Variable(count, nonneg=True, name="sales") for _ in self.setup]
        price = self.a - cp.multiply(self.b, sum(sales))
        for firm, (sold, setup, unit) in enumerate(zip(sales, self.setup, self.unit, strict=True)):
            made, on = (
                cp.Variable(count, nonneg=True, name="made"),
                cp.Variable(count, boolean=True, name="on"),
            )
            limits = [cp.cumsum(made - sold) >= 0, made <= (self.a / self.b).sum() * on]
            problem = cp.Problem(cp.Maximize(price @ sold - setup @ on - unit @ made), limits)
            players.append(ms.Agent(f"firm {firm + 1}", problem, [sold, made, on]))
        return ms.Game(players), sales

    def best_profit(self, firm, others_sell):
        """By the recursion of Wagner and Whitin: each period is served by the last set-up before it."""
        choke, best = self.a - self.b * others_sell, np.zeros(len(self.a) + 1)
        for start in reversed(range(len(self.a))):
            earned = np.cumsum((np.maximum(choke - self.unit[firm, start], 0) ** 2 / (4 * self.b))[start:])
            best[start] = max(best[start + 1], (earned + best[start + 1 :]).max() - self.setup[firm, start])
        return best[0]


class Knapsacks(NamedTuple):
    """Player i earns profit[i] · x[i] + Σ cross[i, j] · x[i] · x[j], item by item, within its room."""

    profit: np.ndarray
    weight: np.ndarray
    cross: np.ndarray
    room: np.ndarray

    @classmethod
    def drawn(cls, players, items, share, seed):
        draw = np.random.default_rng(seed).integers
        profit, weight = draw(1, 101, (2, players, items))
        cross = draw(1, 101, (players, players, items)) * (1 - np.eye(players, dtype=int))[:, :, None]
        return cls(profit, weight, cross, np.floor(share * weight.sum(axis=1)))

    def game(self):
        packed, players = [cp.Variable(len(each), boolean=True, name="packed") for each in self.profit], []
        for i, own in enumerate(packed):
            worth = self.profit[i] + sum(
                cp.multiply(self.cross[i, j], x) for j, x in enumerate(packed) if j != i
            )
            problem = cp.Problem(cp.Maximize(worth @ own), [self.weight[i] @ own <= self.room[i]])
            players.append(ms.Agent(f"player {i + 1}", problem, [own]))
        return ms.Game(players)


def lumpy_grid(case, shape, market_power=0.0):
    """The paper's kind of market on a MATPOWER case: on/off units, elastic demand and a storage service."""
    from marketsim.power import TSO, Demand, Market, Producer, Storage, StorageOperator, Unit

    units = [
        Unit(
            x.name,
            node=x.node,
            capacity=x.capacity,
            minimum=0.3 * x.capacity,
            cost=x.cost,
            no_load_cost=2 * x.capacity,
        )
        for x in case.units
        if x.capacity > 0
    ]
    firms = [Producer(f"firm {k + 1}", units[k::5], market_power=market_power) for k in range(5)]
    loads = {node: load for node, load in case.load.items() if load > 0}
    demand = [Demand(1.2 * load * shape, slope=0.2 * load / 30, node=node) for node, load in loads.items()]
    power = 0.02 * sum(loads.values())
    store = Storage("store", node=max(loads, key=loads.get), energy=4 * power, power=power, holding_cost=0.1)
    players = [*firms, TSO("TSO", case.lines), StorageOperator("Storage", [store], model="service")]
    return Market(players, demand, nodes=case.nodes)
