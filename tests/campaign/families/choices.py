"""Games with ties or many equilibria, and rules that choose among those."""

from tests.campaign.exact.description import Rule
from tests.campaign.exact.optima import greatest
from tests.campaign.exact.polynomials import Poly, dot, equal
from tests.campaign.families.integers import nonconcave, pure_integers
from tests.campaign.families.markets import cournot_entry, price_takers


def linear_ties(game, random):
    random.choice([_merit_order, _merit_order, _bilinear, _linear_followers])(game, random)


def _merit_order(game, random):
    """Offers that often tie, and a load that often ends on a step or exceeds all of them."""
    price, outputs, capacities = game.price(nonneg=random.random() < 0.3), [], []
    for _ in range(random.randint(2, 3)):
        player, capacity = game.player(), random.randint(1, 4)
        x = game.continuous(player, 0, capacity)
        player.payoff = (price - random.choice([1, 2, 2, 3, 5])) * x
        if random.random() < 0.4:
            on = game.integer(player)
            game.switch(player, x, on)
            player.payoff -= random.randint(0, 4) * on
        outputs.append(x)
        capacities.append(capacity)
    load = random.choice([capacities[0], sum(capacities[:2]), random.randint(0, sum(capacities) + 1)])
    game.clear(price, sum(outputs), load)


def _backup(game, random):
    """The price can rise until a very dear unit would start, or without end if there is none."""
    price, hydro, capacity = game.price(), game.player(), random.randint(1, 3)
    supply = game.continuous(hydro, 0, capacity)
    hydro.payoff = (price - random.randint(0, 2)) * supply
    if random.random() < 0.8:
        backup = game.player()
        x, on = game.continuous(backup), game.integer(backup)
        backup.constraints.append(x <= random.randint(1, 2) * on)
        backup.payoff = (price - random.choice([5, 50, 500, 5000])) * x - random.randint(1, 4) * on
        supply += x
    game.clear(price, supply, capacity)


def _bilinear(game, random):
    """Mixed strategies of a game of two by two, perhaps with a binary that commits the first player."""
    first, second = game.player(), game.player()
    x, y = game.continuous(first, 0, 1), game.continuous(second, 0, 1)
    first.payoff = x * (random.randint(-4, 4) * y + random.randint(-2, 2))
    second.payoff = y * (random.randint(-4, 4) * x + random.randint(-2, 2))
    if random.random() < 0.5:
        commits = game.integer(first)
        first.constraints.append(x >= commits)
        first.payoff += commits * (random.randint(-3, 3) + random.randint(-4, 4) * y)


def _linear_followers(game, random):
    """A game in integers, one of which sets the room for an amount with a linear payoff."""
    first, second = game.player(), game.player()
    a, n, x = game.integer(first), game.integer(second, 0, 2), game.continuous(second, -1)
    second.constraints.append(x <= 1 + random.randint(1, 3) * n)
    first.payoff = a * (random.randint(-3, 3) * n + random.randint(-3, 3))
    second.payoff = n * (random.randint(-2, 2) + random.randint(-3, 3) * a) + random.randint(-3, 2) * x


def _coordination(game, random):
    """Each wants to be near the other, by a continuous amount or a whole one."""
    players = [game.player(), game.player()]
    make = random.choice([game.continuous, game.integer])
    amounts = [make(player, random.randint(-1, 0), random.randint(1, 3)) for player in players]
    for player, x, y in zip(players, amounts, amounts[::-1], strict=True):
        player.payoff = -game.atom("square", x - random.choice([1, 1, 2]) * y + random.choice([0, 0, 1]))


def _crowded_entry(game, random):
    """A market with room for only some of its like firms."""
    cournot_entry(game, random, [random.randint(1, 2) for _ in range(random.randint(2, 3))], (6, 14))


def many_equilibria(game, random):
    random.choice([_merit_order, _backup, _coordination, _crowded_entry, pure_integers])(game, random)


def rules(game, random):
    random.choice([many_equilibria, many_equilibria, _bilinear, price_takers])(game, random)
    variables = list(map(Poly.of, game.symbols("continuous", "integer")))
    binaries = [Poly.of(each) for each in game.symbols("integer") if _is_binary(game.array(each))]

    def constraint():
        entries = random.sample(list(map(Poly.of, game.leaves)), random.randint(1, 2))
        side, level = dot([1, random.choice([-1, 1])][: len(entries)], entries), random.randint(0, 3)
        return random.choice([side <= level + 1] * 3 + [side >= level - 1] * 3 + [equal([side], [level])])

    def condition():
        if binaries and random.random() < 0.5:
            on = random.choice(binaries)
            return random.choice([on, 1 - on])
        return random.choice(variables) - random.choice([0, 0, 1])

    for _ in range(random.choice([1, 1, 2])):
        match random.choice(["affine", "if-then", "either-or", "at-most"]):
            case "affine":
                rule = Rule("affine", (constraint(),))
            case "if-then":
                rule = Rule("if-then", (constraint(),), (condition(),))
            case "either-or":
                rule = Rule("either-or", (constraint(), constraint()))
            case "at-most":
                conditions = tuple(condition() for _ in range(random.randint(2, 3)))
                rule = Rule("at-most", conditions=conditions, count=random.randint(1, len(conditions) - 1))
        game.rules.append(rule)


def _is_binary(array):
    return (array.lower, array.upper) == (0, 1)


def tied_quantities(game, random):
    """Amounts that are tied along a continuum, beside a switch whose worth changes along it."""
    first, second = game.player(), game.player()
    x, y, on = game.continuous(first, 0, 3), game.continuous(second, 0, 3), game.integer(first)
    second.payoff = random.choice([0, 1]) * y * (x - random.randint(0, 2))
    first.constraints.append(x <= random.randint(0, 2) + random.randint(1, 3) * on)
    first.payoff = x * random.randint(-1, 1) * (y - random.randint(0, 3))
    first.payoff += on * (random.randint(-4, 4) + random.randint(-2, 2) * y)


def worth_choosing(game, random):
    random.choice([many_equilibria, many_equilibria, _bilinear, _linear_followers, nonconcave])(game, random)


def has_few_corners(oracle):
    if oracle.equilibria:
        greatest(Poly(), oracle.equilibria)
