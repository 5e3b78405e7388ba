"""One firm with a fixed cost and a least output, facing a demand that falls with the price."""

import cvxpy as cp

import marketsim as ms


def scenario(cost: float = 7.0) -> ms.Game:
    price = ms.Price("energy")
    output, on = cp.Variable(nonneg=True, name="output"), cp.Variable(boolean=True, name="on")
    profit = (price - cost) * output - 20 * on
    firm = ms.Agent("firm", cp.Problem(cp.Maximize(profit), [5 * on <= output, output <= 60 * on]))
    return ms.Game([firm], [ms.Clearing(price, supply=output, demand=100 - 2 * price)])
