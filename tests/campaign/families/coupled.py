"""Players whose feasible sets depend on each other."""

from fractions import Fraction

from tests.campaign.exact.polynomials import dot, equal
from tests.campaign.families.markets import HALF, switched_output


def _players(game, random):
    """Two or three players with one amount each, which is continuous, switched or whole."""
    players, amounts = [game.player() for _ in range(random.choice([2, 2, 2, 3]))], []
    for player in players:
        match random.choice(["continuous", "continuous", "switched", "whole"]):
            case "continuous":
                x = game.continuous(player, 0, random.choice([None, None, 3, 6]))
            case "switched":
                x, on = switched_output(game, random, player)
                player.payoff -= random.randint(1, 6) * on
            case "whole":
                x = game.integer(player, 0, random.randint(1, 5 - len(players)))
        amounts.append(x)
    for player, x in zip(players, amounts, strict=True):
        slopes = [random.choice([1, 2] if y is x else [Fraction(-1, 4), 0, HALF, 1]) for y in amounts]
        player.payoff += (random.randint(2, 12) - dot(slopes, amounts)) * x
    return players, amounts


def shared_constraints(game, random):
    _, amounts = _players(game, random)
    for _ in range(random.choice([1, 1, 2])):
        use, limit = dot([random.randint(1, 3) for _ in amounts], amounts), random.randint(2, 9)
        game.shared.append(random.choice([use <= limit] * 4 + [use >= limit, equal([use], [limit])]))


def rivals_in_constraints(game, random):
    players, amounts = _players(game, random)
    for place in random.sample(range(len(players)), random.randint(1, 2)):
        x, rival = amounts[place], amounts[place - 1]
        limit = random.randint(1, 6) + random.choice([-2, -1, -HALF, HALF]) * rival
        players[place].constraints.append(x <= limit if random.random() < 0.75 else x >= limit - 2)
