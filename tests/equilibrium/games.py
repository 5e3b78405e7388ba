"""Small games with known answers. `money` and `quantity` change their units."""

import cvxpy as cp
import numpy as np

import marketsim as ms


def firm(name, payoff, constraints=(), owns=None):
    return ms.Agent(name, cp.Problem(cp.Maximize(payoff), list(constraints)), owns)


def duopoly(kind="continuous", money=1.0, quantity=1.0, tag=""):
    """After Gabriel et al. (2013)."""
    outputs = [cp.Variable(nonneg=True, integer=kind == "integer", name=f"q{i}") for i in (1, 2)]
    price, players = 9 - sum(outputs) / quantity, []
    for index, (output, cost) in enumerate(zip(outputs, (1, 3), strict=True)):
        q, owns, limits = output / quantity, [output], [output <= 4 * quantity]
        if kind == "on/off":
            owns.append(on := cp.Variable(boolean=True, name="on"))
            limits = [1.5 * quantity * on <= output, output <= 4 * quantity * on]
        players.append(firm(f"firm {index + 1}{tag}", money * (price * q - q**2 - cost * q), limits, owns))
    return ms.Game(players), cp.hstack(outputs) / quantity


def knapsacks(money=1.0, tag=""):
    """After the ZERO tutorial."""
    x, y = cp.Variable(2, boolean=True, name="x"), cp.Variable(2, boolean=True, name="y")
    both = cp.multiply(x, y)
    players = [
        firm(
            f"X{tag}",
            money * (np.array([1, 2]) @ x - np.array([2, 3]) @ both),
            [np.array([3, 4]) @ x <= 5],
            [x],
        ),
        firm(
            f"Y{tag}",
            money * (np.array([3, 5]) @ y - np.array([5, 4]) @ both),
            [np.array([2, 5]) @ y <= 5],
            [y],
        ),
    ]
    return ms.Game(players), cp.hstack([x, y])


def pennies(money=1.0, tag=""):
    x, y = cp.Variable(boolean=True, name="x"), cp.Variable(boolean=True, name="y")
    match = money * (2 * x - 1) * (2 * y - 1)
    return ms.Game([firm(f"even{tag}", match, owns=[x]), firm(f"odd{tag}", -match, owns=[y])]), cp.hstack(
        [x, y]
    )


def river_basin(money=1.0, quantity=1.0, tag=""):
    outputs = [cp.Variable(nonneg=True, name=f"x{i}") for i in (1, 2, 3)]
    x = cp.hstack(outputs) / quantity
    players = [
        firm(f"mill {i + 1}{tag}", money * (3 - 0.01 * cp.sum(x) - c - d * x[i]) * x[i], owns=[outputs[i]])
        for i, (c, d) in enumerate([(0.10, 0.01), (0.12, 0.05), (0.15, 0.01)])
    ]
    emissions = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])
    return ms.Game(players, shared=[emissions @ cp.hstack(outputs) <= 100 * quantity]), x


def harker(money=1.0, quantity=1.0, tag=""):
    first, second = (cp.Variable(bounds=[0, 10 * quantity], name=name) for name in "xy")
    x, y = first / quantity, second / quantity
    players = [
        ms.Agent(f"X{tag}", cp.Problem(cp.Minimize(money * (x**2 + 8 / 3 * x * y - 34 * x))), [first]),
        ms.Agent(f"Y{tag}", cp.Problem(cp.Minimize(money * (y**2 + 5 / 4 * x * y - 24.25 * y))), [second]),
    ]
    return ms.Game(players, shared=[first + second <= 15 * quantity]), cp.hstack([x, y])


def freight(money=1.0, quantity=1.0, tag=""):
    """Two plants and three markets. The values are the three prices and the freight bill."""
    price = ms.Price(f"market{tag}", 3, nonneg=True)
    rates = np.array([[0.225, 0.153, 0.162], [0.225, 0.162, 0.126]]) * money / quantity
    shipped = [cp.Variable(3, nonneg=True, name="shipped") for _ in rates]
    players = [
        firm(
            f"plant {i + 1}{tag}",
            (price - rates[i]) @ shipped[i],
            [cp.sum(shipped[i]) <= capacity * quantity],
        )
        for i, capacity in enumerate((350, 600))
    ]
    clearing = ms.Clearing(price, sum(shipped), np.array([325, 300, 275]) * quantity)
    bill = rates[0] @ shipped[0] + rates[1] @ shipped[1]
    return ms.Game(players, [clearing]), cp.hstack([price * quantity, bill]) / money


def market(units, load, **options):
    """Price takers with (least output, capacity, cost, fixed cost); the load may depend on the price."""
    price, players, outputs, ons = ms.Price("energy"), [], [], []
    for name, (least, most, cost, fixed) in zip(
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz", units, strict=False
    ):
        outputs.append(output := cp.Variable(nonneg=True, name="output"))
        ons.append(on := cp.Variable(boolean=True, name="on") if least or fixed else 1)
        players.append(
            firm(name, (price - cost) * output - fixed * on, [least * on <= output, output <= most * on])
        )
    clearing = ms.Clearing(price, sum(outputs), load(price) if callable(load) else load)
    rules = options.pop("rules", lambda *_: [])(price, outputs, ons)
    return ms.Game(players, [clearing], rules=rules, **options), price, outputs, ons


def together(games):
    """Independent games as one."""
    parts = {
        name: [each for game in games for each in getattr(game, name)]
        for name in ("players", "clearing", "shared")
    }
    return ms.Game(parts["players"], parts["clearing"], shared=parts["shared"])
