"""On/off decisions with quadratic costs, and games in which players are idle."""

from fractions import Fraction

from tests.campaign.exact.optima import Compensated
from tests.campaign.exact.polyhedra import Unsettled
from tests.campaign.exact.polynomials import dot

HALF = Fraction(1, 2)


def switched_output(game, random, player):
    """An output and its switch, with a big-M, a capacity or both, and perhaps a least output."""
    x, on, style = game.continuous(player), game.integer(player), random.random()
    if style < 0.8:
        game.switch(player, x, on)
    if style > 0.6:
        player.constraints.append(x <= random.randint(2, 6) * (on if style >= 0.8 else 1))
    if random.random() < 0.3:
        player.constraints.append(x >= random.randint(1, 2) * on)
    return x, on


def _cost(random, x, on, unit_cost):
    return unit_cost * x + random.choice([HALF, HALF, 1]) * x * x + random.randint(0, 7) * on


def _units(game, random, price, unit_costs):
    outputs = []
    for unit_cost in unit_costs:
        player = game.player()
        x, on = switched_output(game, random, player)
        player.payoff = price * x - _cost(random, x, on, unit_cost)
        outputs.append(x)
    return sum(outputs)


def price_takers(game, random):
    price, has_giants = game.price(nonneg=random.random() < 0.3), random.random() < 0.12
    count = 2 if has_giants else random.randint(2, 3)
    supply = _units(game, random, price, [random.randint(0, 4) for _ in range(count)])
    demand = random.randint(3, 14) - random.choice([0, HALF, 1, 1, 2]) * price
    if has_giants:
        # They cancel in the market, and make welfare 1e10.
        load, wind = game.player(), game.player()
        taken, made = game.continuous(load, 0, 10**6), game.continuous(wind, 0, 10**6)
        load.payoff, wind.payoff = (10**4 - price) * taken, price * made
        supply, demand = supply + made, demand + taken
    game.clear(price, supply, demand)


def cournot_entry(game, random, unit_costs=None, fixed_costs=(0, 12)):
    """With a potential, written directly or through a price; or with slopes that leave none."""
    unit_costs = unit_costs or [random.randint(0, 5) for _ in range(random.choice([2, 2, 3]))]
    firms = [game.player() for _ in unit_costs]
    plans = [switched_output(game, random, firm) for firm in firms]
    outputs, intercept = [x for x, _ in plans], random.randint(8, 14)
    style = random.choice(["direct", "priced", "uneven", "uneven"])
    if style == "priced":
        price = game.price()
        game.clear(price, sum(outputs), intercept - price)
    for firm, (x, on), unit_cost in zip(firms, plans, unit_costs, strict=True):
        if style == "priced":
            revenue = (price - x + game.given(x)) * x
        else:
            uneven = [-HALF, HALF, 1, 3 * HALF] if style == "uneven" else [1]
            revenue = (
                intercept - dot([1 if y is x else random.choice(uneven) for y in outputs], outputs)
            ) * x
        cost = unit_cost * x + random.choice([0, HALF, 1]) * x * x + random.randint(*fixed_costs) * on
        firm.payoff = revenue - cost


def fleet(game, random):
    """One firm whose units are coupled by a common cost or a common limit."""
    firm, is_linear = game.player(), random.random() < 0.3
    count = random.choice([2, 3, 3, 3])
    x, on = game.continuous(firm, shape=(count,)), game.integer(firm, shape=(count,))
    game.switch(firm, x, on)
    firm.payoff = dot([random.randint(5, 10) for _ in x], x) - dot([random.randint(1, 9) for _ in on], on)
    if not is_linear:
        firm.payoff -= random.choice([HALF, 1]) * game.atom("sum_squares", *x)
        firm.payoff -= random.choice([HALF, HALF, 1]) * game.atom("square", sum(x))
    if is_linear or random.random() < 0.2:
        firm.constraints.append(sum(x) <= random.randint(2, 7))


def idle(game, random):
    random.choice([_idle_market, _idle_market, _idle_entrants, _lasso])(game, random)


def _idle_market(game, random):
    """Nobody wants anything at price 0, or only the first unit is cheap enough to serve those who do."""
    price, wanted = game.price(nonneg=random.random() < 0.3), random.choice([0, 0, 0, 1, 4])
    unit_costs = [random.randint(0, 2)] + [wanted + random.randint(0, 4) for _ in range(random.randint(0, 2))]
    game.clear(price, _units(game, random, price, unit_costs), wanted - random.randint(1, 3) * price)


def _idle_entrants(game, random):
    unit_costs = [random.choice([3, 14, 14, 15, 20]) for _ in range(random.randint(2, 3))]
    cournot_entry(game, random, unit_costs, fixed_costs=(0, 3))


def _lasso(game, random):
    """A fee keeps each player at 0, or nearly every one."""
    players = [game.player() for _ in range(random.randint(1, 2))]
    plans = [game.continuous(player, -3, 3, (3 - len(players),)) for player in players]
    for player, x, rival in zip(players, plans, plans[::-1], strict=True):
        misses = [entry - Fraction(random.randint(-16, 16), 10) for entry in x]
        player.payoff = -3 * game.atom("norm1", *x) - game.atom("sum_squares", *misses)
        if rival is not x:
            player.payoff += random.randint(-1, 1) * x[0] * rival[0]


def lumpy(game, random):
    """Markets that often have no equilibrium."""
    random.choice([price_takers, _steps, _steps, cournot_entry])(game, random)


def _steps(game, random):
    """Linear costs with least outputs, and a load that often leaves a range of prices."""
    price, outputs = game.price(), []
    for _ in range(random.randint(2, 3)):
        player, least = game.player(), random.randint(0, 2)
        x, on = game.continuous(player, 0, least + random.randint(1, 3)), game.integer(player)
        game.switch(player, x, on)
        player.constraints.append(x >= least * on)
        player.payoff = (price - random.randint(1, 6)) * x - random.randint(0, 9) * on
        outputs.append(x)
    game.clear(price, sum(outputs), random.randint(1, 6) - random.choice([0, 0, 0, HALF]) * price)


def can_be_compensated(oracle):
    if not oracle.stationary:
        raise Unsettled("no stationary point")
    Compensated(oracle, "no-loss").best()
