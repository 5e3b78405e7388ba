"""Polyhedra in exact arithmetic: elimination, vertices, and nearness to a hull.

A form is an affine function: the `terms` of a polynomial of degree 1.
"""

from fractions import Fraction
from itertools import combinations

from tests.campaign.exact.polynomials import Poly

# Vertices of unbounded sets are put on a box. Data end at 1e12, so what lies beyond FAR is at infinity.
BOX, FAR = Fraction(10**30), 10**20
_ONE = ()


class Unsettled(Exception):
    """The oracle cannot describe this game's equilibria exactly, or they hang on a near tie."""


def _substituted(form, solved):
    result = {key: value for key, value in form.items() if key not in solved}
    if len(result) == len(form):
        return form
    for key, weight in form.items():
        for other, value in solved.get(key, {}).items():
            total = result[other] + weight * value if other in result else weight * value
            if total:
                result[other] = total
            else:
                del result[other]
    return result


def _tidied(forms):
    """Inequalities with only the tightest bounds kept, and the equalities that those imply; None if empty."""
    rows, lower, upper = [], {}, {}
    for form in forms:
        keys = [key for key in form if key]
        if len(keys) > 1:
            rows.append(form)
        elif keys:
            key = keys[0]
            side, tightest = (lower, max) if form[key] > 0 else (upper, min)
            bound = -form.get(_ONE, 0) / form[key]
            side[key] = tightest(side[key], bound) if key in side else bound
        elif form.get(_ONE, 0) < 0:
            return None
    if any(key in upper and upper[key] < bound for key, bound in lower.items()):
        return None
    rows += [_bound(key, bound, 1) for key, bound in lower.items()]
    rows += [_bound(key, bound, -1) for key, bound in upper.items()]
    return rows, [_bound(key, bound, 1) for key, bound in lower.items() if upper.get(key) == bound]


def _bound(key, bound, sign):
    return {key: Fraction(sign), _ONE: -sign * bound} if bound else {key: Fraction(sign)}


class Polyhedron:
    """`solved` gives some coordinates as forms in the free ones, on which each of `rows` is at least 0."""

    def __init__(self, solved=None, rows=()):
        self.solved, self.rows = solved or {}, list(rows)

    def where(self, zero=(), nonneg=(), first=()):
        """The part on which these polynomials are 0, and those at least 0; None if it is plainly empty.

        Equations are solved for the earliest symbol of `first` that they hold, if any.
        """
        return self._where([each.terms for each in zero], [each.terms for each in nonneg], first)

    def meet(self, other):
        equations = [{**form, key: Fraction(-1)} for key, form in other.solved.items()]
        return self._where(equations, other.rows)

    def _where(self, equations, rows, first=()):
        solved, rows = self.solved, [*self.rows, *rows]
        while True:
            for equation in equations:
                form = _substituted(equation, solved)
                pivot = next(
                    (key for key in (*((each,) for each in first), *form) if key and key in form), ()
                )
                if not pivot:
                    if form:
                        return None
                    continue
                factor = -1 / form[pivot]
                step = {pivot: {key: value * factor for key, value in form.items() if key != pivot}}
                solved = {key: _substituted(each, step) for key, each in solved.items()} | step
            tidy = _tidied([_substituted(row, solved) for row in rows])
            if tidy is None:
                return None
            rows, equations = tidy
            if not equations:
                return Polyhedron(solved, rows)

    @property
    def meanings(self):
        return {symbol: Poly(form) for (symbol,), form in self.solved.items()}

    def free(self, symbols):
        return [symbol for symbol in symbols if (symbol,) not in self.solved]

    def vertices(self, symbols):
        """Each vertex as {symbol: value}, within the box. `symbols` are all the coordinates."""
        free = self.free(symbols)
        if len(free) > 4:
            raise Unsettled("a set of more than four dimensions")
        box = [_bound((symbol,), -sign * BOX, sign) for symbol in free for sign in (1, -1)]
        boxed = self._where([], box)
        found = boxed._corners(symbols, boxed.rows) if boxed else ()
        return [dict(zip(symbols, corner, strict=True)) for corner in dict.fromkeys(found)]

    def _corners(self, symbols, candidates):
        if len(self.solved) == len(symbols):
            yield tuple(self.solved[symbol,].get(_ONE, Fraction(0)) for symbol in symbols)
            return
        for place, row in enumerate(candidates):
            if any(_substituted(row, self.solved)) and (facet := self._where([row], [])):
                yield from facet._corners(symbols, candidates[place + 1 :])


def is_near_hull(point, corners, tolerance):
    """Whether a mixture of the corners is within `tolerance` of the point, relative to 1 + each entry."""
    offsets = [[(each[key] - at) / (1 + abs(at)) for key, at in point.items()] for each in corners]
    if any(min(axis) > tolerance or max(axis) < -tolerance for axis in zip(*offsets, strict=True)):
        return False
    # The nearest point of a hull is the projection on the span of at most dimension + 1 corners.
    for count in range(1, min(len(offsets), 5) + 1):
        for chosen in combinations(offsets, count):
            nearest = _projection(chosen)
            if nearest is not None and all(abs(entry) <= tolerance for entry in nearest):
                return True
    return False


def _projection(corners):
    """The point of the corners' span that is nearest to 0, if they are independent and it lies among them."""
    names = [f"weight{i}" for i in range(len(corners))]
    mixture = [
        Poly({(name,): entry for name, entry in zip(names, axis, strict=True)})
        for axis in zip(*corners, strict=True)
    ]
    normal = [
        sum((entry * (a - b) for entry, a, b in zip(mixture, corner, corners[0], strict=True)), Poly())
        for corner in corners[1:]
    ]
    weights = list(map(Poly.of, names))
    found = Polyhedron().where([sum(weights) - 1, *normal], weights)
    if found is None or found.free(names):
        return None
    values = {name: meaning({}) for name, meaning in found.meanings.items()}
    return [entry(values) for entry in mixture]
