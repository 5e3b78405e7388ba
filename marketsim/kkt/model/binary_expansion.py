"""General integers as sums of binaries, which is all that a BC-MLCP knows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from marketsim.arrays import Floats, Indices, Mask, Sparse, entry_rows, from_parts, submatrix
from marketsim.errors import InputError
from marketsim.game.players import Player
from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.form import Form, columns_of, factors_of
from marketsim.kkt.expressions.rows import Rows
from marketsim.kkt.model.matrices import BITS, Constraints
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Program

_WIDEST_RANGE = 2**24


def integer_bounds(
    players: Sequence[Player], columns: Columns, constraints: Constraints, also: Mask | bool = False
) -> tuple[Floats, Floats]:
    """Whole bounds on the integer columns, which hold at every feasible point and for every deviation from
    one. The columns in `also` get such bounds as they have.
    """
    binary, owner = columns.gather("binary"), columns.gather("owner")
    general = columns.gather("integer") & ~binary
    lowest, highest = np.where(columns.gather("nonneg"), 0.0, -np.inf), np.where(binary, 1.0, np.inf)
    if not (general | also).any():
        return lowest, highest
    own, held = constraints.own, constraints.held
    row = entry_rows(own)
    alone = (np.diff(own.indptr) == 1)[row] & (np.diff(held.indptr) == 0)[row]
    column, value, row = own.indices[alone], own.data[alone], row[alone]
    limit = -constraints.constant[row] / value
    below, above = (value > 0) | constraints.equal[row], (value < 0) | constraints.equal[row]
    np.maximum.at(lowest, column[below], limit[below])
    np.minimum.at(highest, column[above], limit[above])
    unbounded = (general | also) & ~np.isfinite(highest - lowest)
    for player in np.unique(owner[unbounded]):
        solver = Highs(_deviations_of(player, constraints, owner, lowest, highest))
        for each in np.flatnonzero(unbounded & (owner == player)):
            for sign, bounds in ((1.0, lowest), (-1.0, highest)):
                solver.set_cost(sign * (np.arange(len(owner)) == each))
                found = solver.solve(Deadline())
                # With no feasible point any bounds will do; the solve says what conflicts.
                bounds[each] = 0.0 if found.status == "infeasible" else sign * found.bound
    lowest[general], highest[general] = np.ceil(lowest[general] - 1e-7), np.floor(highest[general] + 1e-7)
    for each in np.flatnonzero(general & ~(highest - lowest <= _WIDEST_RANGE))[:1]:
        raise InputError(
            f"The integer {columns.name(int(each))} of player {players[owner[each]].name!r} runs from "
            f"{lowest[each] + 0:g} to {highest[each] + 0:g}. Give it bounds at most {_WIDEST_RANGE:,} apart."
        )
    return lowest, np.maximum(highest, lowest)


def _deviations_of(
    player: int, constraints: Constraints, owner: Indices, lower: Floats, upper: Floats
) -> Program:
    """The rows that still hold after the player deviates: its own on rivals' variables, and all that hold
    nothing.
    """
    held = constraints.held
    row = entry_rows(held)
    usable = np.ones(constraints.size, dtype=bool)
    usable[row[(constraints.owner[row] != player) | (owner[held.indices] == player)]] = False
    sides = -constraints.constant[usable]
    matrix = submatrix(constraints.own + held, usable, np.ones(len(owner), dtype=bool))
    return Program(
        np.zeros(len(owner)), matrix, sides, np.where(constraints.equal[usable], sides, np.inf), lower, upper
    )


def add_bits(columns: Columns, rows: Rows, lowest: Floats, highest: Floats) -> bool:
    """Tie each general integer to lowest + Σ 2^k · bit k. Says whether there were any."""
    added = False
    for span in list(columns.spans):
        general = span.start + np.flatnonzero(np.broadcast_to(span.integer ^ span.binary, span.size))
        if not len(general):
            continue
        counts = np.ceil(np.log2(highest[general] - lowest[general] + 1)).astype(int)
        which = np.repeat(np.arange(len(general)), counts)
        powers = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[which]
        fill = partial(_bits, general[which], lowest[general][which], powers)
        kind = {"nonneg": True, "integer": True, "binary": True}
        bits = columns.add(span.source, (len(which),), span.owner, role=BITS, fill=fill, **kind)
        tie = Form(
            general.shape,
            lowest[general],
            np.concatenate([np.arange(len(general)), which]),
            factors_of(np.concatenate([general, bits.start + np.arange(len(which))])),
            np.concatenate([-np.ones(len(general)), 2.0**powers]),
        )
        rows.add(span.source, tie, span.owner, equal=True, role=BITS)
        added = True
    return added


def in_bits(rows: Rows, binary: Mask) -> Sparse:
    """Row i gives integer column i, less its lowest value, as a sum of binaries. A binary is its own sum."""
    alone = np.flatnonzero(binary)
    parts: list[tuple[Indices, Indices, Floats]] = [(alone, alone, np.ones(len(alone)))]
    for span, tie in zip(rows.spans, rows.forms, strict=True):
        if span.role == BITS:
            tied = columns_of(tie.terms)
            # A tie lists the integers, one a row, and then their bits.
            bits = slice(tie.size, None)
            parts.append((tied[tie.rows[bits]], tied[bits], tie.values[bits]))
    return from_parts(parts, (len(binary), len(binary)))


def _bits(integers: Indices, lowest: Floats, powers: Indices, point: Floats) -> Floats:
    return ((np.round(point[integers] - lowest).astype(np.int64) >> powers) & 1).astype(float)
