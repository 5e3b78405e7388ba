"""One player's best responses, by listing its integers and its active sets."""

from fractions import Fraction
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

from tests.campaign.exact.atoms import epigraph, rooms
from tests.campaign.exact.polyhedra import Polyhedron
from tests.campaign.exact.polynomials import Poly


class Move(NamedTuple):
    """A best response, its gain, and the size of the payoff's terms before and after."""

    plan: dict
    gain: Fraction
    size: Fraction


def split(game, constraints):
    """What is 0, and what is at least 0, under these constraints."""
    zero, nonneg = [], []
    for constraint in constraints:
        (zero if constraint.is_equality else nonneg).extend(rooms(game, constraint))
    return zero, nonneg


class Responder:
    def __init__(self, game, player):
        arrays = [game.arrays[name] for name in player.owns]
        payoff, levels, level_rows = epigraph(game, player.payoff)
        self.integers = {
            symbol: range(array.lower, array.upper + 1)
            for array in arrays
            if array.kind == "integer"
            for symbol in array.symbols
        }
        self.own = [symbol for array in arrays for symbol in array.symbols] + levels
        own = set(self.own)
        self.payoff = Poly({key: value for key, value in payoff.terms.items() if own.intersection(key)})
        self.zero, self.nonneg = split(game, player.constraints)
        self.nonneg += level_rows
        for array in arrays:
            for entry in map(Poly.of, array.symbols):
                self.nonneg += [] if array.lower is None else [entry - array.lower]
                self.nonneg += [] if array.upper is None else [array.upper - entry]
        self.shared = [[row for row in rows if row.symbols & own] for rows in split(game, game.shared)]
        rows = [*self.zero, *self.nonneg, *self.shared[0], *self.shared[1]]
        self.rivals_in_rows = {symbol for row in rows for symbol in row.symbols} - own
        self._rivals = sorted(self.rivals_in_rows | self.payoff.symbols - own)
        self._best = {}

    def stationary(self, charges):
        """Polyhedra that together hold the points at which its continuous variables are optimal.

        `charges` is what the common multipliers of shared constraints add to the payoff.
        """
        return self._faces(self.payoff + charges, self.zero, self.nonneg) if charges.terms else self._optima

    @cached_property
    def _optima(self):
        return self._faces(self.payoff, self.zero + self.shared[0], self.nonneg + self.shared[1])

    def _faces(self, payoff, zero, nonneg):
        faces = []
        for pattern in product(*self.integers.values()):
            fixed = [Poly.of(symbol) - value for symbol, value in zip(self.integers, pattern, strict=True)]
            if plans := Polyhedron().where(fixed + zero, nonneg, self.own):
                faces += self._kkt_faces(plans, payoff.replace(plans.meanings))
        return faces

    def _kkt_faces(self, plans, payoff):
        """By Carathéodory's theorem, independent active rows suffice, and they fix their multipliers."""
        free = plans.free(self.own)
        slopes = [payoff.slope(symbol) for symbol in free]
        rows = [row for row in map(Poly, plans.rows) if row.symbols.intersection(free)]
        names = [f"multiplier{i}" for i in range(len(rows))]
        for count in range(len(free) + 1):
            for active in combinations(range(len(rows)), count):
                multipliers = [names[i] for i in active]
                balance = [
                    slope + Poly({(names[i],): rows[i].terms.get((symbol,), 0) for i in active})
                    for symbol, slope in zip(free, slopes, strict=True)
                ]
                face = plans.where([rows[i] for i in active], first=self.own)
                if face and len(face.free(free)) <= len(free) - count:
                    face = face.where(balance, map(Poly.of, multipliers), multipliers + self.own)
                    if face and not face.free(multipliers):
                        kept = {key: form for key, form in face.solved.items() if key[0] not in multipliers}
                        yield Polyhedron(kept, face.rows)

    @cached_property
    def _plans(self):
        """The faces that fix the whole plan. Some optimum lies on one: a vertex of the set of optima."""
        return [
            (face.meanings, list(map(Poly, face.rows))) for face in self._optima if not face.free(self.own)
        ]

    def _candidates(self, point):
        for meanings, rows in self._plans:
            if all(row(point) >= 0 for row in rows):
                values = {symbol: meaning(point) for symbol, meaning in meanings.items()}
                plan = {symbol: values.pop(symbol) for symbol in self.own}
                if all(point[symbol] == value for symbol, value in values.items()):
                    yield plan

    def best_move(self, point, is_feasible=True):
        """The best response to a point. One that was solved for is feasible only to within rounding."""
        rivals = tuple(point[symbol] for symbol in self._rivals)
        if rivals not in self._best:
            plan = max(self._candidates(point), key=lambda plan: self.payoff(point | plan))
            self._best[rivals] = plan, self.payoff.addends(point | plan)
        (plan, after), before = self._best[rivals], self.payoff.addends(point)
        gain = sum(after) - sum(before)
        assert gain >= 0 or not is_feasible, "a best response is worse than a feasible plan"
        return Move(plan, gain, sum(map(abs, before + after)))
