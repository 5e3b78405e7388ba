"""A game as sparse matrices: every player's problem, the clearing conditions and the rules."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Indices, Mask, Sparse, entry_rows
from marketsim.game.players import Player
from marketsim.kkt.columns import PRICE, Columns
from marketsim.kkt.form import Form, columns_of
from marketsim.kkt.rows import SHARED, Rows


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
