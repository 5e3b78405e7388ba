"""All stationary points and all equilibria of a described game, in exact arithmetic.

Both are unions of polytopes, each given by its corners. Under shared constraints they are the variational
ones.
"""

from fractions import Fraction
from itertools import combinations, combinations_with_replacement
from math import inf

from tests.campaign.exact.atoms import completed
from tests.campaign.exact.polyhedra import FAR, Polyhedron, Unsettled, is_near_hull
from tests.campaign.exact.polynomials import Poly
from tests.campaign.exact.responses import Responder, split

# Shares of the payoff's terms. Below the first, a gain is too near the product's 1e-6 to be judged.
_NEAR_TIE, _CLEAR_GAIN = Fraction(1, 10**4), Fraction(1, 10**2)
_MOST_CUTS = 8


def _either(*alternatives):
    return [each for zero, nonneg in alternatives if (each := Polyhedron().where(zero, nonneg))]


def _complementary(price, room, is_equality):
    return _either(([room], [])) if is_equality else _either(([price], [room]), ([room], [price]))


def _obeying(game, rule):
    unmet = [-condition.replace(game.view_entries) for condition in rule.conditions]
    match rule.kind:
        case "affine":
            return _either(split(game, rule.constraints))
        case "if-then":
            return _either(([], unmet), split(game, rule.constraints))
        case "either-or":
            return _either(*(split(game, [each]) for each in rule.constraints))
        case "at-most":
            return _either(*(([], some) for some in combinations(unmet, len(unmet) - rule.count)))
    raise ValueError(f"There is no rule of kind {rule.kind!r}.")


def _intersections(region, unions):
    if not unions:
        yield region
        return
    for each in unions[0]:
        if part := region.meet(each):
            yield from _intersections(part, unions[1:])


class Oracle:
    """Raises Unsettled for a game whose answer it cannot prove."""

    def __init__(self, game):
        self.game, self._leaves = game, game.leaves
        self.players = [Responder(game, player) for player in game.players]
        self._symbols = [symbol for each in self.players for symbol in each.own]
        self._symbols += game.symbols("price", "given")
        self._market = self._market_conditions()
        self._rules = [_obeying(game, rule) for rule in game.rules]
        charges, sharing = Poly(), []
        for is_equality, rows in zip((True, False), split(game, game.shared), strict=True):
            for row in rows:
                self._symbols.append(f"charge{len(sharing)}")
                charge = Poly.of(self._symbols[-1])
                charges += charge * row
                sharing.append(_complementary(charge, row, is_equality))
        optimal = [each.stationary(charges) for each in self.players]
        stationary, equilibria, seen = [], [], set()
        for region in _intersections(Polyhedron(), self._market + sharing + optimal + self._rules):
            corners = region.vertices(self._symbols)
            if corners and (shadow := self._shadow(corners)) not in seen:
                seen.add(shadow)
                stationary.append(shadow)
                equilibria.append(self._shadow(self._unrefuted(region, corners)))
        self.stationary, self.equilibria = self._polytopes(stationary), self._polytopes(equilibria)

    def _market_conditions(self):
        game, unions = self.game, []
        for name, balance in game.clearing:
            price = game.arrays[name]
            for symbol, excess in zip(price.symbols, split(game, [balance])[0], strict=True):
                unions.append(_complementary(Poly.of(symbol), excess, price.lower is None))
        for symbol in game.symbols("given"):
            unions.append(_either(([Poly.of(symbol) - Poly.of(game.arrays[symbol].arguments[0])], [])))
        return unions

    def _shadow(self, corners):
        return frozenset(tuple(corner[symbol] for symbol in self._leaves) for corner in corners)

    def _polytopes(self, shadows):
        shadows = [each for each in dict.fromkeys(shadows) if each]
        larger = [each for each in shadows if len(each) > 1]
        return [
            [dict(zip(self._leaves, corner, strict=True)) for corner in sorted(each)]
            for each in shadows
            if not any(each < other for other in larger)
        ]

    def _unrefuted(self, region, corners):
        """The corners of the part of a stationary polytope on which nobody gains.

        If a player's payoff is affine on it and its feasible set the same throughout, its gain is convex:
        each move gives a linear cut, and no gain at the corners means none between them.
        """
        movers = [each for each in self.players if each.integers]
        for _ in range(_MOST_CUTS):
            convex = [each for each in movers if _has_convex_gain(each, corners)]
            moves = ((each, corner, each.best_move(corner)) for each in convex for corner in corners)
            player, corner, move = next((each for each in moves if each[2].gain), (None, None, None))
            if move is None:
                if corners and len(convex) < len(movers):
                    raise Unsettled("a gain that need not be convex along a continuum")
                return corners
            if move.gain < _NEAR_TIE * move.size:
                raise Unsettled("a near tie")
            if len(corners) == 1:
                return []
            plan = {symbol: Poly.of(value) for symbol, value in move.plan.items()}
            region = region.where(nonneg=[_tangent(player.payoff - player.payoff.replace(plan), corner)])
            corners = region.vertices(self._symbols) if region else []
        raise Unsettled("a continuum whose end the cuts do not reach")

    @property
    def patterns(self):
        return {self.pattern(corners[0]) for corners in self.equilibria}

    def pattern(self, point):
        return tuple(round(point[symbol]) for symbol in self.game.symbols("integer"))

    def is_equilibrium(self, point, tolerance):
        return any(is_near_hull(point, corners, tolerance) for corners in self.equilibria)

    def is_stationary(self, point, tolerance):
        return any(is_near_hull(point, corners, tolerance) for corners in self.stationary)

    def range(self, aim):
        """The least and greatest value of an affine polynomial over the equilibria; there must be one."""
        values = [aim(corner) for corners in self.equilibria for corner in corners]
        low, high = min(values), max(values)
        return -inf if low < -FAR else low, inf if high > FAR else high

    def some_equilibrium(self, random):
        """A corner, or the middle of two; None if there is none short of infinity."""
        finite = [kept for corners in self.equilibria if (kept := list(filter(_is_finite, corners)))]
        if not finite:
            return None
        first, second = random.choices(random.choice(finite), k=2)
        return {symbol: (first[symbol] + second[symbol]) / 2 for symbol in first}

    def some_gaining_point(self, random):
        """A point that is feasible, clears and obeys the rules, at which someone clearly gains; or None."""
        corners = [corner for corners in self.stationary for corner in corners if _is_finite(corner)]
        stationary = random.sample(corners, min(len(corners), random.choice([0, 8])))
        for leaves in (*stationary, *(None,) * 20):
            if leaves := leaves or self._feasible_point(random):
                point = completed(self.game, leaves)
                moves = [each.best_move(point) for each in self.players]
                if any(move.gain > _CLEAR_GAIN * (1 + move.size) for move in moves):
                    return leaves
        return None

    def _feasible_point(self, random):
        region = Polyhedron().where(*split(self.game, self.game.shared))
        for player in self.players:
            region = region and region.where(player.zero, player.nonneg)
        for union in self._market + self._rules:
            region = region and union and region.meet(random.choice(union))
        integers = self.game.symbols("integer")
        for symbol in integers + [each for each in self._leaves if each not in integers]:
            if region and Poly.of(symbol).replace(region.meanings).symbols:
                values = [Fraction(each, 1 if symbol in integers else 2) for each in range(-4, 12)]
                parts = (region.where([Poly.of(symbol) - value]) for value in random.sample(values, 16))
                region = next(filter(None, parts), None)
        if not region:
            return None
        # What is still free is the level of an atom, on which no leaf depends.
        point = {symbol: region.meanings[symbol]({}) for symbol in self._leaves}
        return point if all(point[symbol].denominator == 1 for symbol in integers) else None


def _is_finite(point):
    return all(abs(value) < FAR for value in point.values())


def _has_convex_gain(player, corners):
    if len(corners) < 2:
        return True
    steps = [{symbol: each[symbol] - at for symbol, at in corners[0].items()} for each in corners[1:]]
    if any(step[symbol] for step in steps for symbol in player.rivals_in_rows):
        return False
    products = [(key, value) for key, value in player.payoff.terms.items() if len(key) == 2]
    return not any(
        sum(value * (u[a] * v[b] + u[b] * v[a]) for (a, b), value in products)
        for u, v in combinations_with_replacement(steps, 2)
    )


def _tangent(poly, point):
    steps = (poly.slope(symbol)(point) * (Poly.of(symbol) - point[symbol]) for symbol in sorted(poly.symbols))
    return sum(steps, Poly.of(poly(point)))
