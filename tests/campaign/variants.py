"""Ways to write the same game down that must not change a verdict."""

from dataclasses import dataclass, replace
from fractions import Fraction

from tests.campaign.exact.description import Description
from tests.campaign.exact.polynomials import Poly, at_most

MILLION = Fraction(10**6)


@dataclass(frozen=True)
class Variant:
    """`big` and `slack` change the description, so the oracle sees them. The builder applies the rest."""

    money: Fraction = Fraction(1)
    quantity: Fraction = Fraction(1)
    integer_origin: int = 0
    continuous_origin: int = 0
    constant: int = 0
    big: int | None = None
    slack: int | None = None
    is_reordered: bool = False
    bystander: str | None = None

    def __str__(self):
        changes = {name: value for name, value in vars(self).items() if value != getattr(Variant, name)}
        return ", ".join(
            f"{name}={value}" if isinstance(value, str | bool) else f"{name}={float(value):g}"
            for name, value in changes.items()
        )


def _factor(random):
    return MILLION ** random.choice([-1, 1])


def _origins(random):
    is_far = random.random() < 0.3
    return {
        "integer_origin": 10 ** (random.randint(4, 6) if is_far else 3),
        "continuous_origin": 10 ** (random.randint(3, 4) if is_far else 3),
    }


_CHANGES = {
    "money": lambda random: {"money": _factor(random)},
    "quantity": lambda random: {"quantity": _factor(random)},
    "units": lambda random: {"money": _factor(random), "quantity": _factor(random)},
    "origin": _origins,
    "constant": lambda random: {"constant": random.choice([-1, 1]) * 10 ** random.choice([4, 8, 12, 16, 16])},
    "big-m": lambda random: {"big": 10 ** random.randint(2, 12)},
    "slack": lambda random: {"slack": 10 ** random.randint(2, 12)},
    "reordered": lambda _: {"is_reordered": True},
    "beside": lambda random: {"bystander": random.choice(list(BYSTANDERS))},
}
VARIANTS = ["plain", *_CHANGES, "two"]


def draw_variant(name, random):
    names = [] if name == "plain" else random.sample(list(_CHANGES), 2) if name == "two" else [name]
    variant = Variant(**{key: value for each in names for key, value in _CHANGES[each](random).items()})
    # No M or bound, as it is written, exceeds 1e12; nor does M times an origin.
    most = int(10**12 / max(variant.quantity, 1))
    return replace(
        variant,
        big=variant.big and min(variant.big, most // max(variant.integer_origin, 1)),
        slack=variant.slack and min(variant.slack, most),
    )


def add_slack_bounds(game, bound):
    """Give every variable a far bound. A continuous one's true upper bound becomes a constraint."""
    for player in game.players:
        for array in map(game.arrays.get, player.owns):
            entries = list(map(Poly.of, array.symbols))
            if array.kind == "integer":
                player.constraints.append(at_most(entries, [bound] * len(entries)))
            elif array.upper is None or array.upper < bound:
                if array.upper is not None:
                    player.constraints.append(at_most(entries, [array.upper] * len(entries)))
                array.lower, array.upper = -bound if array.lower is None else array.lower, bound


def _plant():
    """It runs, at 3."""
    game = Description()
    firm = game.player()
    x, on = game.continuous(firm), game.integer(firm)
    firm.payoff, firm.constraints = 2 * x - on, [x <= 3 * on]
    return game


def _market():
    """At price 5 the first unit makes 4, and the second stays off."""
    game = Description()
    price, supply = game.price(), 0
    for fixed_cost in (1, 12):
        unit = game.player()
        x, on = game.continuous(unit), game.integer(unit)
        unit.payoff, unit.constraints = (price - 1) * x - x * x / 2 - fixed_cost * on, [x <= 6 * on]
        supply += x
    game.clear(price, supply, 9 - price)
    return game


# Unrelated games with one equilibrium each, to be built with a million times the money and the quantities.
BYSTANDERS = {"plant": _plant, "market": _market}
