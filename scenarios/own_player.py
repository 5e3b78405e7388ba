"""A new kind of player beside the built-in ones: an electrolyser that must fill a hydrogen contract."""

import cvxpy as cp

from marketsim.power import TSO, Demand, Line, Market, Participant, Producer, Unit


class Electrolyser(Participant):
    """Buys power to make hydrogen. It runs at 30% of its size or more, or not at all."""

    def __init__(self, name: str, node: str, size: float, contract: float, hydrogen_price: float) -> None:
        self.name, self.node, self.size = name, node, size
        self.contract, self.hydrogen_price = contract, hydrogen_price

    def problem(self) -> cp.Problem:
        use = cp.Variable(self.market.periods, name="use")
        on = cp.Variable(self.market.periods, name="on", boolean=True)
        hydrogen = 0.7 * self.market.hours @ use
        profit = self.hydrogen_price * hydrogen - self.market.buy(use, self.node)
        limits = [0.3 * self.size * on <= use, use <= self.size * on, hydrogen >= self.contract]
        self.market.add_rows("dispatch", unit="stack", node=self.node, output=-use, on=on)
        self.market.add_rows("hydrogen", made=0.7 * use)
        return cp.Problem(cp.Maximize(profit), limits)


def scenario(contract: float = 250, hydrogen_price: float = 40) -> Market:
    wind = Unit("wind", node="coast", capacity=200, availability=[0.9, 0.7, 0.3, 0.6])
    gas = Unit("gas", node="city", capacity=200, cost=50, quadratic_cost=0.1)
    players = [
        Producer("Wind", [wind]),
        Producer("Gas", [gas]),
        TSO("TSO", [Line("coast", "city", capacity=100)]),
        Electrolyser("Electrolyser", "coast", size=50, contract=contract, hydrogen_price=hydrogen_price),
    ]
    return Market(players, Demand([90, 140, 180, 150], node="city"), hours=6)
