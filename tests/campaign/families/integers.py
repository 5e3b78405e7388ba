"""Games in whole numbers alone."""

from tests.campaign.exact.polynomials import dot


def pure_integers(game, random):
    random.choice([_bilinear, _bilinear, _knapsacks, _pursuit])(game, random)


def _bilinear(game, random):
    players = [game.player() for _ in range(random.randint(2, 3))]
    owners = players + random.sample(players, random.randint(0, 1))
    numbers = []
    for owner in owners:
        low = random.choice([0, 0, 0, -1, 1])
        numbers.append(game.integer(owner, low, low + random.choice([1, 1, 5 - len(owners)])))
    for player in players:
        own = [n for n, owner in zip(numbers, owners, strict=True) if owner is player]
        rivals = [n for n, owner in zip(numbers, owners, strict=True) if owner is not player]
        for n in own:
            margin = random.randint(-4, 5) + dot([random.randint(-4, 4) for _ in rivals], rivals)
            player.payoff += n * margin - random.choice([0, 0, 1, 2]) * n * n
        if len(own) > 1:
            player.constraints.append(dot([random.randint(1, 3) for _ in own], own) <= random.randint(0, 5))


def _knapsacks(game, random):
    players = [game.player(), game.player()]
    items = [game.integer(player, shape=(2,)) for player in players]
    for player, own, rival in zip(players, items, items[::-1], strict=True):
        player.payoff = dot(own, [random.randint(1, 6) + random.randint(-6, 2) * each for each in rival])
        player.constraints.append(dot([random.randint(1, 5) for _ in own], own) <= random.randint(3, 7))


def _pursuit(game, random):
    """One follows and the other flees, as in matching pennies; often there is no equilibrium."""
    follower, fugitive, width = game.player(), game.player(), random.randint(1, 3)
    x, y = game.integer(follower, 0, width), game.integer(fugitive, 0, width)
    follower.payoff = -random.randint(1, 3) * game.atom("square", x - y)
    fugitive.payoff = -game.atom("square", x + y - random.randint(1, width + 1))


def nonconcave(game, random):
    """Payoffs with products of a player's own integers, or of one with its own bounded amount."""
    players = [game.player(), game.player()]
    plans = [
        [
            game.integer(player, low := random.choice([0, 0, -1, 2]), low + random.choice([1, 1, 2]))
            for _ in range(count)
        ]
        for player, count in zip(players, (2, random.randint(1, 2)), strict=True)
    ]
    for player, own, rivals in zip(players, plans, plans[::-1], strict=True):
        for n in own:
            margin = random.randint(-5, 4) + dot([random.randint(-3, 3) for _ in rivals], rivals)
            player.payoff += n * margin + random.choice([-1, 0, 0, 1]) * n * n
        player.payoff += random.choice([-4, -2, 2, 3]) * own[0] * own[-1]
    if random.random() < 0.4:
        x = game.continuous(players[1], random.choice([0, -2]), random.randint(1, 4))
        players[1].payoff += x * (random.randint(-2, 3) + random.choice([-3, 2, 4]) * plans[1][0] - x)


def counted_switches(game, random):
    """A big-M on a general integer, the player's own or its rival's, away from 0. It limits a number."""
    players = [game.player(), game.player()]
    lows = [random.choice([-3, 0, 1]) for _ in players]
    levels = [
        game.integer(each, low, low + random.randint(1, 3)) for each, low in zip(players, lows, strict=True)
    ]
    amount = (game.integer if random.random() < 0.7 else game.continuous)(players[0], 0, random.randint(2, 4))
    whose, reacts = random.choice([0, 0, 0, 1]), random.choice([0, 1])
    game.switch(players[0], amount, levels[whose] - lows[whose])
    for player, own, rival in zip(players, levels, levels[::-1], strict=True):
        margin = random.randint(-4, 5) + reacts * random.randint(-3, 3) * rival
        player.payoff = own * margin - random.randint(0, 2) * own * own
    players[0].payoff += amount * (random.randint(1, 6) - random.randint(0, 2) * amount)
    players[1].payoff += reacts * random.randint(-2, 2) * amount * levels[1]
