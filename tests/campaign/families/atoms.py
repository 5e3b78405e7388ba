"""Games that are written with piecewise atoms, or with matrices."""

from tests.campaign.exact.description import VIEWS
from tests.campaign.exact.polynomials import at_most, dot
from tests.campaign.families.markets import HALF, switched_output


def _scalar_cost(game, random, x, rival):
    miss = x - random.randint(0, 3) + random.choice([0, 0, -HALF, 1]) * rival
    match name := random.choice(["abs", "pos", "neg", "maximum", "minimum", "huber"]):
        case "maximum":
            return game.atom(name, miss, 2 * x - random.randint(2, 6), random.randint(-1, 1))
        case "minimum":
            return -game.atom(name, miss, random.randint(0, 3))
        case "huber":
            return game.atom(name, miss, parameter=random.randint(1, 2))
    return game.atom(name, miss)


def _vector_cost(game, random, x):
    misses = [entry - random.randint(-1, 2) for entry in x]
    match name := random.choice(["norm1", "norm_inf", "max", "min", "sum_largest"]):
        case "min":
            return -game.atom(name, *misses)
        case "sum_largest":
            return game.atom(name, *misses, 1 - sum(x), parameter=2)
    return game.atom(name, *misses)


def piecewise(game, random):
    first, second = game.player(), game.player()
    y = game.integer(second, 0, 2) if random.random() < 0.4 else game.continuous(second, -2, 5)
    style = random.choice(["plain", "switched", "switched", "vector", "ball"])
    if style in ("vector", "ball"):
        pair = game.continuous(first, None, shape=(2,))
        x = pair[0]
        first.payoff = dot([random.randint(-3, 6) for _ in pair], pair) - game.atom("sum_squares", *pair)
        if style == "ball":
            first.constraints.append(_vector_cost(game, random, pair) <= random.randint(1, 3))
        else:
            first.payoff -= random.randint(1, 4) * _vector_cost(game, random, pair)
    else:
        x, on = switched_output(game, random, first) if style == "switched" else (game.continuous(first), 0)
        first.payoff = random.randint(2, 9) * x - random.choice([HALF, 1]) * x * x - random.randint(1, 6) * on
        first.payoff -= random.randint(1, 4) * _scalar_cost(game, random, x, y)
    first.payoff += random.randint(-2, 1) * x * y
    second.payoff = (random.randint(0, 6) + random.randint(-1, 2) * x - random.choice([0, 1, 1]) * y) * y
    second.payoff -= random.randint(1, 3) * _scalar_cost(game, random, y, x)


def matrices(game, random):
    random.choice([_shipments, _assignment, _viewed, _viewed])(game, random)


def _some_view(game, random, matrix, shape):
    operation = random.choice(list(VIEWS))
    height, width = (2, shape[0]) if operation == "left product" else (shape[1], 2)
    return game.view(
        operation, matrix, [[random.randint(-1, 2) for _ in range(width)] for _ in range(height)]
    )


def _weighted(random, entries, low, high):
    return dot([random.randint(low, high) for _ in entries], entries)


def _shipments(game, random):
    """A price taker ships from two plants to two markets."""
    firm, prices = game.player(), game.price((2,))
    flows = game.continuous(firm, shape=(2, 2))
    sales = game.view("column sums", flows)
    firm.constraints.append(at_most(game.view("row sums", flows), [random.randint(1, 6) for _ in range(2)]))
    firm.payoff = dot(prices, sales) - _weighted(random, flows, 0, 5)
    firm.payoff -= random.choice([0, HALF, 1]) * dot(flows, flows)
    game.clear(prices, sales, [random.randint(3, 10) - random.randint(1, 2) * each for each in prices])


def _assignment(game, random):
    """A matrix of binaries against a rival who minds a view of it."""
    planner, rival = game.player(), game.player()
    chosen, y = game.integer(planner, shape=(2, 2)), game.integer(rival, 0, random.randint(1, 2))
    planner.constraints.append(at_most(game.view("row sums", chosen), [1, 1]))
    planner.constraints.append(at_most(game.view("column sums", chosen), [1, random.randint(1, 2)]))
    planner.payoff = _weighted(random, _some_view(game, random, chosen, (2, 2)), -1, 5)
    planner.payoff += y * _weighted(random, chosen, -4, 2)
    rival.payoff = y * (
        random.randint(-2, 2) + _weighted(random, _some_view(game, random, chosen, (2, 2)), -2, 3)
    )


def _viewed(game, random):
    """A matrix that need not be square, seen through affine atoms by its owner and by a rival."""
    owner, rival, shape = game.player(), game.player(), random.choice([(2, 2), (2, 3), (3, 2)])
    matrix = game.continuous(owner, None, shape=shape)
    y = game.integer(rival, 0, 2) if random.random() < 0.5 else game.continuous(rival, 0, 4)
    first, second, third = (_some_view(game, random, matrix, shape) for _ in range(3))
    owner.payoff = _weighted(random, first, -2, 4) + y * _weighted(random, matrix, -1, 1)
    owner.payoff -= HALF * game.atom("sum_squares", *matrix)
    owner.constraints += [each <= random.randint(0, 4) for each in random.sample(second, 2)]
    rival.payoff = y * (random.randint(0, 6) + _weighted(random, third, -1, 1) - y)
