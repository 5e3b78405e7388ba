"""The best equilibrium by a quadratic aim, and the best stationary point after compensation."""

from fractions import Fraction
from itertools import combinations
from math import inf

from tests.campaign.exact.atoms import completed, epigraph
from tests.campaign.exact.polyhedra import FAR, Polyhedron, Unsettled
from tests.campaign.exact.polynomials import Poly, dot

_MOST_CORNERS = 6


def payoffs(game):
    """Each player's payoff in the leaves alone. Its atoms must be squares."""
    givens = {name: Poly.of(game.arrays[name].arguments[0]) for name in game.symbols("given")}
    return [epigraph(game, player.payoff)[0].replace(givens) for player in game.players]


def greatest(aim, polytopes):
    """A quadratic is greatest at a point that is stationary within the span of some independent corners."""
    values = []
    for corners in polytopes:
        if len(corners) > _MOST_CORNERS:
            raise Unsettled("too many corners")
        for count in range(1, len(corners) + 1):
            for chosen in combinations(corners, count):
                values += _stationary_value(aim, chosen)
    return inf if max(values) > FAR else max(values)


def _stationary_value(aim, corners):
    names = [f"weight{i}" for i in range(1, len(corners))]
    weights = list(map(Poly.of, names))
    weights = [Poly.of(1) - sum(weights), *weights]
    along = aim.replace({symbol: dot([each[symbol] for each in corners], weights) for symbol in aim.symbols})
    found = Polyhedron().where([along.slope(name) for name in names], weights)
    if found is None or found.free(names):
        return []
    return [along({name: meaning({}) for name, meaning in found.meanings.items()})]


def greatest_distance(inner, sign, polytopes):
    """The greatest value of sign · |inner|, for an affine inner."""
    values = []
    for corners in polytopes:
        ends = [inner(corner) for corner in corners]
        values += [sign * abs(each) for each in ends] + [0] * (min(ends) <= 0 <= max(ends))
    return inf if max(values) > FAR else max(values)


class Compensated:
    """For games with at most one price, whose stationary points in one polytope differ in the price alone, or
    are those of price takers."""

    def __init__(self, oracle, rule):
        game = oracle.game
        self._oracle, self._rule, self._payoffs = oracle, rule, payoffs(game)
        self._prices = game.symbols("price")
        self._welfare = sum(self._payoffs).replace(dict.fromkeys(self._prices, Poly()))
        for name, balance in game.clearing:
            slope = (balance.right[0] - balance.left[0]).slope(name)({})
            self._welfare -= slope * Poly.of(name) * Poly.of(name) / 2

    def payments(self, point):
        if self._rule == "no-loss":
            return [max(-payoff(point), 0) for payoff in self._payoffs]
        whole = completed(self._oracle.game, point)
        return [each.best_move(whole, is_feasible=False).gain for each in self._oracle.players]

    def value(self, point):
        return self._welfare(point) - sum(self.payments(point))

    def best(self):
        return max(map(self._best_on, self._oracle.stationary))

    def _best_on(self, corners):
        if len({self._welfare(corner) for corner in corners}) > 1 or not (self._prices or len(corners) == 1):
            raise Unsettled("welfare differs along a continuum")
        low, high = (
            pick(corners, key=lambda each: [each[name] for name in self._prices]) for pick in (min, max)
        )
        if low == high:
            return self.value(low)
        (price,) = self._prices

        def at(level):
            share = Fraction(level - low[price]) / (high[price] - low[price])
            return self.value({symbol: each + share * (high[symbol] - each) for symbol, each in low.items()})

        # The value is concave in the price, and no best price lies beyond the games' costs.
        left, right = (max(low[price], min(high[price], end)) for end in (-(10**5), 10**5))
        while right - left > 1e-9:
            inner = [Fraction(float(left + share * (right - left))) for share in (0.45, 0.55)]
            left, right = (inner[0], right) if at(inner[0]) < at(inner[1]) else (left, inner[1])
        return at(left)
