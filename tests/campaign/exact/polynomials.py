"""Polynomials in named symbols with rational coefficients, and constraints between them."""

from dataclasses import dataclass
from fractions import Fraction
from math import prod


class Poly:
    """`terms` maps a sorted tuple of symbols to its coefficient; the empty tuple holds the constant."""

    def __init__(self, terms=()):
        self.terms = {key: value for key, value in dict(terms).items() if value}

    @staticmethod
    def of(value):
        if isinstance(value, Poly):
            return value
        if isinstance(value, str):
            return Poly({(value,): Fraction(1)})
        if isinstance(value, float):
            raise TypeError(f"{value} is a float. Give a whole number or a Fraction.")
        return Poly({(): Fraction(value)})

    def __add__(self, other):
        terms = dict(self.terms)
        for key, value in Poly.of(other).terms.items():
            terms[key] = terms[key] + value if key in terms else value
        return Poly(terms)

    def __mul__(self, other):
        terms, others = {}, Poly.of(other).terms
        for first, a in self.terms.items():
            for second, b in others.items():
                key = tuple(sorted(first + second))
                terms[key] = terms[key] + a * b if key in terms else a * b
        return Poly(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self):
        return Poly({key: -value for key, value in self.terms.items()})

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, number):
        return self * Fraction(1, number)

    def __le__(self, other):
        return at_most([self], [other])

    def __ge__(self, other):
        return at_most([other], [self])

    def __call__(self, point):
        return sum(self.addends(point), Fraction(0))

    def __str__(self):
        return " + ".join("*".join([str(value), *key]) for key, value in self.terms.items()) or "0"

    def addends(self, point):
        return [prod((point[symbol] for symbol in key), start=value) for key, value in self.terms.items()]

    @property
    def symbols(self):
        return {symbol for key in self.terms for symbol in key}

    def replace(self, meanings):
        """The polynomial with some symbols replaced by polynomials."""
        total = Poly({key: value for key, value in self.terms.items() if meanings.keys().isdisjoint(key)})
        for key, value in self.terms.items():
            if not meanings.keys().isdisjoint(key):
                total += prod((meanings.get(symbol, symbol) for symbol in key), start=Poly.of(value))
        return total

    def slope(self, symbol):
        terms = {}
        for key, value in self.terms.items():
            if symbol in key:
                place = key.index(symbol)
                terms[key[:place] + key[place + 1 :]] = value * key.count(symbol)
        return Poly(terms)


@dataclass(frozen=True)
class Constraint:
    """left <= right, or left == right, entry by entry."""

    left: tuple
    right: tuple
    is_equality: bool = False

    @property
    def rooms(self):
        return [right - left for left, right in zip(self.left, self.right, strict=True)]


def at_most(left, right):
    return Constraint(tuple(map(Poly.of, left)), tuple(map(Poly.of, right)))


def equal(left, right):
    return Constraint(tuple(map(Poly.of, left)), tuple(map(Poly.of, right)), True)


def dot(weights, entries):
    return sum((weight * entry for weight, entry in zip(weights, entries, strict=True)), Poly())
