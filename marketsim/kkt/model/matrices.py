"""A game as sparse matrices: every player's problem, the clearing conditions and the rules."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices, Mask, Sparse, connected, entry_rows, maxima, sums
from marketsim.game.players import Player
from marketsim.kkt.expressions.columns import PRICE, Columns
from marketsim.kkt.expressions.form import Form, columns_of
from marketsim.kkt.expressions.rows import SHARED, Rows

BITS = "bits of {}"


@frozen(eq=False)
class Alternative:
    """Rows that must all be at least 0, or equal to 0 where `equal`."""

    room: Form
    equal: Mask


@frozen(eq=False)
class RuleRows:
    """At least `needed` of the alternatives hold. An affine rule has one, which is needed."""

    source: Any
    needed: int
    alternatives: tuple[Alternative, ...]

    @property
    def is_affine(self) -> bool:
        return self.needed == len(self.alternatives)

    @property
    def columns(self) -> Indices:
        return columns_of(
            np.concatenate([np.zeros(0, dtype=int), *(each.room.terms for each in self.alternatives)])
        )


@frozen(eq=False)
class Objectives:
    """A player with columns x, at the point v, minimises ½ x'·own·x + (cost + cross·v)'x + rest(v)."""

    own: Sparse
    cross: Sparse
    cost: Floats
    rest: Form


@frozen(eq=False)
class Constraints:
    """own·x + held·v + constant ≥ 0, or = 0 where `equal`. A shared row has several players in `own`."""

    own: Sparse
    held: Sparse
    constant: Floats
    equal: Mask
    owner: Indices

    @property
    def size(self) -> int:
        return len(self.constant)


@frozen(eq=False)
class Units:
    """How a model's numbers become those of the `stated` one: a column x stands for origin + columns·x, and
    each constraint, clearing row and player's cost is the stated one divided by its unit.

    `sizes` says how large each column is by nature, in the model's own numbers.
    """

    origin: Floats
    columns: Floats
    rows: Floats
    markets: Floats
    money: Floats
    sizes: Floats
    stated: "Model"

    @classmethod
    def of(cls, model: "Model") -> "Units":
        ones = np.ones(model.size)
        return cls(
            0 * ones, ones, np.ones(model.constraints.size), ones, np.ones(len(model.players)), ones, model
        )

    def values(self, z: Floats) -> Floats:
        """The user's values of the columns at the start of z."""
        return self.origin + self.columns * z[: len(self.columns)]

    def point(self, values: Floats) -> Floats:
        return (values - self.origin) / self.columns

    def form(self, stated: Form) -> Form:
        """An affine form with the same values, in the model's columns."""
        return evolve(
            stated,
            constant=stated.at(self.origin),
            values=stated.values * self.columns[columns_of(stated.terms)],
        )

    def multipliers(self, z: Floats) -> Floats:
        """The user's multipliers, which follow the columns in z."""
        rows, players = self.stated.players_in_rows()
        money = self.money[self.stated.constraints.owner]
        money[rows] = self.money[players]
        return z[len(self.columns) :][: len(self.rows)] * money / self.rows


@frozen(eq=False, slots=False)
class Model:
    """Everything is in the columns of `columns`.

    Row j of `clearing` and `surplus` sets column j, if no player does. `lowest` and `highest` bound the
    integer columns; general integers are tied to binaries, their bits.
    """

    players: Sequence[Player]
    columns: Columns
    rows: Rows
    owner: Indices
    nonneg: Mask
    integer: Mask
    binary: Mask
    lowest: Floats
    highest: Floats
    objectives: Objectives
    constraints: Constraints
    clearing: Sparse
    surplus: Floats
    rules: tuple[RuleRows, ...]
    _units: Units | None = None

    @cached_property
    def units(self) -> Units:
        return self._units or Units.of(self)

    @property
    def size(self) -> int:
        return len(self.owner)

    @cached_property
    def prices(self) -> Indices:
        return np.flatnonzero(self.owner == PRICE)

    @cached_property
    def lower(self) -> Floats:
        return np.where(self.nonneg, 0.0, -np.inf)

    @cached_property
    def upper(self) -> Floats:
        return np.where(self.binary, 1.0, np.inf)

    @property
    def is_bit(self) -> Mask:
        """The binaries that only spell out a general integer, and stand in no other row."""
        return self._spelling[0]

    @property
    def is_tie(self) -> Mask:
        """The constraints that tie those to their integers."""
        return self._spelling[1]

    @cached_property
    def _spelling(self) -> tuple[Mask, Mask]:
        own, is_tie = self.constraints.own, np.zeros(self.constraints.size, dtype=bool)
        for span in self.rows.spans:
            is_tie[span.start : span.start + span.size] = span.role == BITS
        if not is_tie.any():
            return np.zeros(self.size, dtype=bool), is_tie
        row, is_binary = entry_rows(own), self.binary[own.indices]
        is_used = is_binary & (np.bincount(own.indices, minlength=self.size) > 1)[own.indices]
        is_tie &= sums(row, is_used, len(is_tie)) == 0
        return sums(own.indices, is_binary & is_tie[row], self.size) > 0, is_tie

    @cached_property
    def coupling(self) -> Sparse:
        """How each column's own condition depends on the point: gradients of costs, and clearing rows."""
        return self.objectives.own + self.objectives.cross + self.clearing

    @cached_property
    def coupled_rows(self) -> Mask:
        """The constraints whose room depends on more than the player's own choice."""
        return (self.constraints.owner == SHARED) | (np.diff(self.constraints.held.indptr) > 0)

    @cached_property
    def meets_only_through_prices(self) -> bool:
        return not self.coupled_rows.any() and bool(
            (self.owner[self.objectives.cross.indices] == PRICE).all()
        )

    @cached_property
    def part_of_column(self) -> Indices:
        """Columns are in different parts if no objective, constraint, market or rule joins them."""
        if self._units is not None:
            return self._units.stated.part_of_column
        objectives, constraints = self.objectives, self.constraints
        joins = [
            (entry_rows(each), each.indices) for each in (objectives.own, objectives.cross, self.clearing)
        ]
        joins += [
            (self.size + entry_rows(each), each.indices) for each in (constraints.own, constraints.held)
        ]
        joins += [(rule.columns[1:], rule.columns[:-1]) for rule in self.rules]
        return _parts(joins, self.size + constraints.size)[: self.size]

    @cached_property
    def part_of_player(self) -> Indices:
        """Players are in different parts if all their columns are."""
        count, chosen = len(self.players), self.owner >= 0
        if not self.part_of_column.any():
            return np.zeros(count, dtype=int)
        parts = _parts([(self.owner[chosen], count + self.part_of_column[chosen])], count + self.size)
        return np.unique(parts[:count], return_inverse=True)[1]

    @property
    def trades_or_shares(self) -> Indices:
        """The players who meet a price or a shared constraint."""
        cross, (rows, players) = self.objectives.cross, self.players_in_rows()
        traders = self.owner[entry_rows(cross)[self.owner[cross.indices] == PRICE]]
        return np.concatenate([traders, players[self.constraints.owner[rows] == SHARED]])

    def sizes_at(self, point: Floats) -> Floats:
        """The size against which each continuous column's errors are measured where it is near 0.

        Its natural size may stem from a bound that does not bind, so a quantity's is capped by what its own
        objective or the other quantities in its part show, or else by a thousandth of the user's unit.
        """
        sizes, objectives = np.where(self.integer, 0.0, self.units.sizes), self.objectives
        is_quantity, part = ~self.integer & (self.owner != PRICE), self.part_of_column
        shares = np.where(is_quantity, np.abs(point) / self.units.sizes, 0.0)
        seen = maxima(part, shares, part.max(initial=0) + 1)[part]
        seen = np.maximum(
            seen, maxima(self.owner + 2, shares, len(self.players) + 2)[self.owner + 2] * (self.owner >= 0)
        )
        is_curved = sums(part, (objectives.own.diagonal() > 0) & is_quantity, len(part))[part] > 0
        least = 1e-3 / (self.units.sizes * self.units.columns)
        return np.where(is_quantity & ~is_curved, sizes * np.minimum(np.maximum(seen, least), 1.0), sizes)

    def with_rooms(self, change: Callable[[Form], Form]) -> "Model":
        """The model with the rows of every rule changed."""
        rules = tuple(
            evolve(
                rule, alternatives=tuple(evolve(each, room=change(each.room)) for each in rule.alternatives)
            )
            for rule in self.rules
        )
        return evolve(self, rules=rules)

    def payoffs(self, point: Floats, held: Floats | None = None) -> Floats:
        """Of a stated model. With `held`, each player alone moves from there to the point."""
        objectives, held = self.objectives, point if held is None else held
        costs = point * (objectives.cost + objectives.cross @ held + objectives.own @ point / 2)
        return -(self.by_player(costs) + objectives.rest.at(held)) + 0.0

    def by_player(self, values: Floats | Mask) -> Floats:
        """The sum over each player's columns."""
        chosen = self.owner >= 0
        return sums(self.owner[chosen], values[chosen], len(self.players))

    def is_on_integers(self, rule: RuleRows) -> bool:
        return bool(self.integer[rule.columns].all())

    @property
    def has_continuous_rules(self) -> bool:
        return not all(map(self.is_on_integers, self.rules))

    def column_name(self, column: int) -> str:
        """Such as "A.output[2]", or a price's own name."""
        owner = self.owner[column]
        return (f"{self.players[owner].name}." if owner >= 0 else "") + self.columns.name(column)

    def row_name(self, row: int) -> str:
        span = self.rows.span_at(row)
        return self.columns.label(span.source, span.role).entry(span.shape, row - span.start)

    def row_title(self, row: int) -> str:
        owner = self.constraints.owner[row]
        whose = "the shared constraint" if owner == SHARED else f"{self.players[owner].name}'s"
        return f"{whose} {self.row_name(row)}"

    def rule_name(self, rule: RuleRows) -> str:
        return self.columns.label(rule.source).name

    def players_in_rows(self) -> tuple[Indices, Indices]:
        """The row and the player of each entry of `constraints.own`."""
        return entry_rows(self.constraints.own), self.owner[self.constraints.own.indices]


def _parts(joins: list[tuple[Indices, Indices]], count: int) -> Indices:
    tails, heads = map(np.concatenate, zip(*joins, strict=True))
    return connected(tails, heads, count)
