"""A game as plain data. Families write it, the oracle solves it, and the builder turns it into cvxpy."""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from math import prod

from tests.campaign.exact.polynomials import Poly, at_most, dot, equal


@dataclass
class Array:
    """Symbols with a shape, in row-major order.

    `kind` is continuous, integer or price for what the game solves for. It is given, view or atom for what
    follows from `arguments`: an array's name for the first two, and affine polynomials for an atom.
    """

    name: str
    kind: str
    shape: tuple = ()
    lower: int | None = None
    upper: int | None = None
    operation: str = ""
    arguments: tuple = ()
    parameter: object = None

    @property
    def symbols(self):
        return [f"{self.name}[{i}]" for i in range(prod(self.shape))] if self.shape else [self.name]

    @property
    def is_leaf(self):
        return self.kind in ("continuous", "integer", "price")


@dataclass
class Player:
    """It maximises `payoff`, which is concave in its own arrays and has a maximum wherever it has a plan."""

    name: str
    owns: list = field(default_factory=list)
    payoff: Poly = field(default_factory=Poly)
    constraints: list = field(default_factory=list)


@dataclass(frozen=True)
class Rule:
    """`kind` is affine, if-then, either-or or at-most. A condition holds where it is above 0."""

    kind: str
    constraints: tuple = ()
    conditions: tuple = ()
    count: int = 0


def _transposed(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def _refilled(rows):
    """The same entries in the transposed shape, read and written column by column."""
    flat, height = [entry for column in _transposed(rows) for entry in column], len(rows[0])
    return [flat[i::height] for i in range(height)]


# Each takes a matrix as a list of rows, and a matrix of numbers that only the products use.
VIEWS = {
    "transpose": lambda rows, _: _transposed(rows),
    "reshape": lambda rows, _: _refilled(rows),
    "flip": lambda rows, _: rows[::-1],
    "column sums": lambda rows, _: [sum(column) for column in _transposed(rows)],
    "row sums": lambda rows, _: [sum(row) for row in rows],
    "cumsum down": lambda rows, _: _transposed([list(accumulate(each)) for each in _transposed(rows)]),
    "cumsum across": lambda rows, _: [list(accumulate(row)) for row in rows],
    "diff across": lambda rows, _: [[b - a for a, b in pairwise(row)] for row in rows],
    "last column": lambda rows, _: [row[-1] for row in rows],
    "left product": lambda rows, by: [[dot(each, column) for column in _transposed(rows)] for each in by],
    "right product": lambda rows, by: [[dot(column, row) for column in _transposed(by)] for row in rows],
}


class Description:
    """`big` is the M of `switch`. Methods that add an array return its polynomial, or a flat list of them."""

    def __init__(self, big=40):
        self.big, self.has_big_m = big, False
        self.arrays, self.view_entries = {}, {}
        self.players, self.clearing, self.shared, self.rules = [], [], [], []

    def player(self):
        self.players.append(Player(f"player{len(self.players)}"))
        return self.players[-1]

    def continuous(self, player, lower=0, upper=None, shape=()):
        return self._add("x", "continuous", shape, player, lower=lower, upper=upper)

    def integer(self, player, lower=0, upper=1, shape=()):
        return self._add("n", "integer", shape, player, lower=lower, upper=upper)

    def price(self, shape=(), nonneg=False):
        return self._add("p", "price", shape, lower=0 if nonneg else None)

    def given(self, variable):
        return self._add("g", "given", (), arguments=(self._array_of(variable).name,))

    def atom(self, operation, *arguments, parameter=None):
        arguments = tuple(map(Poly.of, arguments))
        return self._add("a", "atom", (), operation=operation, arguments=arguments, parameter=parameter)

    def view(self, operation, matrix, by=None):
        source = self._array_of(matrix[0])
        width = source.shape[1]
        entries = VIEWS[operation]([matrix[i : i + width] for i in range(0, len(matrix), width)], by)
        shape = (len(entries),)
        if isinstance(entries[0], list):
            shape, entries = (len(entries), len(entries[0])), [entry for row in entries for entry in row]
        view = self._add("v", "view", shape, operation=operation, arguments=(source.name,), parameter=by)
        for symbol, entry in zip(self._array_of(view[0]).symbols, entries, strict=True):
            self.view_entries[symbol] = entry.replace(self.view_entries)
        return view

    def switch(self, player, amounts, switches):
        """x <= M * on, for one of each or for lists."""
        if isinstance(amounts, Poly):
            amounts, switches = [amounts], [switches]
        self.has_big_m = True
        player.constraints.append(at_most(amounts, [self.big * on for on in switches]))

    def clear(self, price, supply, demand):
        if isinstance(price, Poly):
            price, supply, demand = [price], [supply], [demand]
        self.clearing.append((self._array_of(price[0]).name, equal(demand, supply)))

    def symbols(self, *kinds):
        return [symbol for array in self.arrays.values() if array.kind in kinds for symbol in array.symbols]

    @property
    def leaves(self):
        return [symbol for array in self.arrays.values() if array.is_leaf for symbol in array.symbols]

    def array(self, symbol):
        return self.arrays[symbol.partition("[")[0]]

    def _array_of(self, entry):
        (symbol,) = entry.symbols
        return self.array(symbol)

    def _add(self, letter, kind, shape, player=None, **details):
        array = Array(f"{letter}{len(self.arrays)}", kind, shape, **details)
        self.arrays[array.name] = array
        if player:
            player.owns.append(array.name)
        entries = list(map(Poly.of, array.symbols))
        return entries if shape else entries[0]
