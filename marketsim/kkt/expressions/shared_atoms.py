"""Piecewise-linear atoms in shared constraints.

A helper that one player owned would be held in every other's deviation, and would bar moves that the
constraint allows. So each helper is a sum of free columns, one for each player whose moves it must follow.
Any of them can then set it alone, and all have the same KKT condition for it, so the multipliers stay common.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from math import prod
from typing import Any

import numpy as np

from marketsim.arrays import Floats, Indices, Mask
from marketsim.game.trees import UnsupportedTerm, variables_in
from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.form import Form, Shape, columns_of, factors_of
from marketsim.kkt.expressions.piecewise import PlayerWalker
from marketsim.kkt.expressions.rows import SHARED, Rows
from marketsim.kkt.expressions.running_totals import RunningTotals

_MAX_SHARES = 10_000_000


class SharedWalker(PlayerWalker):
    """Walks one shared constraint after another."""

    _has_signed_helpers = False

    def __init__(self, columns: Columns, rows: Rows, running: RunningTotals) -> None:
        super().__init__(columns, rows, None, running)
        self._constraint: Any = None
        self._players: tuple[Indices, Indices] | None = None

    def begin(self, constraint: Any) -> None:
        self.turn_to(SHARED)
        self._constraint, self._players = constraint, None

    @cached_property
    def _with_integers(self) -> Indices:
        return np.unique(self.columns.gather("owner")[self.columns.gather("integer")])

    def _players_in_constraint(self) -> tuple[Indices, Indices]:
        """All of them, and those who own integers."""
        if self._players is None:
            spans = map(self.columns.of, variables_in([self._constraint]))
            players = np.unique([span.owner for span in spans if span is not None]).astype(np.int64)
            if not len(players):
                raise UnsupportedTerm(
                    self._constraint, "holds no player's variable. State it as a rule, with affine sides."
                )
            self._players = players, players[np.isin(players, self._with_integers)]
        return self._players

    def _helper(
        self,
        node: Any,
        shape: Shape,
        role: str,
        fill: Callable[[Floats], Floats],
        sources: Sequence[Form],
        groups: Indices | None,
        nonneg: bool = False,
    ) -> Form:
        assert not nonneg
        self._private.add(id(node))
        owners, entries = self._holders(node, prod(shape), sources, groups)
        is_first = np.zeros(len(entries), dtype=bool)
        is_first[np.unique(entries, return_index=True)[1]] = True
        start = self.columns.size
        players, starts = np.unique(owners, return_index=True)
        for player, mine in zip(players.tolist(), np.split(np.arange(len(entries)), starts[1:]), strict=True):
            share = partial(_share, fill, entries[mine], is_first[mine])
            whole = len(mine) == prod(shape)
            self.columns.add(
                node, shape if whole else mine.shape, player, role=role, fill=share, is_share=True
            )
        terms = factors_of(start + np.arange(len(entries)))
        return Form(shape, np.zeros(prod(shape)), entries, terms, np.ones(len(entries)))

    def _holders(
        self, node: Any, size: int, sources: Sequence[Form], groups: Indices | None
    ) -> tuple[Indices, Indices]:
        """Pairs of a player and an entry that it has a share in, by player.

        A helper may lie higher than it must where the constraint is slack. That hides no gain from a convex
        player, who is at its best there, but could from one with integers, so those share in every entry.
        """
        players, everywhere = self._players_in_constraint()
        keys = []
        for source in sources:
            owners = self.columns.owners_of(columns_of(source.terms))
            moving = (owners >= 0) & (source.terms & 1 == 0)
            if groups is None:
                everywhere = np.union1d(everywhere, owners[moving])
            else:
                keys.append(owners[moving] * size + groups[source.rows[moving]])
        if len(everywhere) * size > _MAX_SHARES:
            raise UnsupportedTerm(
                node,
                f"needs more than {_MAX_SHARES:,} helper variables. Let each player bound its own part "
                "by a variable, and share a constraint on those.",
            )
        found = np.concatenate([*keys, (everywhere[:, None] * size + np.arange(size)).ravel()])
        # An entry in prices alone is the same whoever holds it.
        unclaimed = np.setdiff1d(np.arange(size), found % size)
        return np.divmod(np.union1d(found, players[0] * size + unclaimed), size)


def _share(fill: Callable[[Floats], Floats], entries: Indices, is_first: Mask, point: Floats) -> Floats:
    """An entry's first holder takes all of it."""
    return np.where(is_first, fill(point)[entries], 0.0) if is_first.any() else np.zeros(len(entries))
