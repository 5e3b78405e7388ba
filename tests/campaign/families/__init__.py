"""The families of games. Each is a function that fills an empty Description from a seeded generator.

To add one, write its function and list it here. That renumbers the games.
"""

from collections.abc import Callable
from typing import NamedTuple

from tests.campaign.families import atoms, choices, coupled, integers, markets


class Family(NamedTuple):
    """Each game is asked one of `questions`, after `solve`. The cheap ones come up most often."""

    draw: Callable
    questions: tuple = ("accept", "reject") * 7 + ("list", "list", "list", "choice", "range")
    # Raises Unsettled for a game whose further question the oracle cannot answer.
    needs: Callable = id


FAMILIES = {
    "integers": Family(integers.pure_integers),
    "price-takers": Family(markets.price_takers),
    "cournot": Family(markets.cournot_entry),
    "fleet": Family(markets.fleet, ("accept", "reject") * 5 + ("list",)),
    "ties": Family(choices.linear_ties),
    "shared": Family(coupled.shared_constraints),
    "rivals": Family(coupled.rivals_in_constraints),
    "rules": Family(choices.rules),
    "piecewise": Family(atoms.piecewise),
    "matrix": Family(atoms.matrices),
    "choices": Family(choices.many_equilibria, ("choice",) * 4 + ("range",) * 3 + ("relaxed range",)),
    "idle": Family(markets.idle),
    "nonconcave": Family(integers.nonconcave),
    "counted-switches": Family(integers.counted_switches),
    "continuum": Family(choices.tied_quantities),
    "total-payoff": Family(choices.worth_choosing, ("total payoff",), choices.has_few_corners),
    "aims": Family(choices.worth_choosing, ("product", "product", "distance"), choices.has_few_corners),
    "incentive": Family(markets.lumpy, ("incentive",), markets.can_be_compensated),
    "no-loss": Family(markets.lumpy, ("no-loss",), markets.can_be_compensated),
}
