"""Rows that cut refuted patterns off a master problem, and hold at every equilibrium.

A no-good row, Σ (1 − b over the binaries at 1) + Σ (b over those at 0) ≥ 1, removes one assignment (Balas and
Jeroslow, 1972). An equilibrium inequality (Dragotto and Scatamacchia, 2023) says that a player's cost f obeys
f(x, v) ≤ f(y, v) for a plan y. That holds at every equilibrium if y is feasible whatever the others' v, and
is linear once each product of a binary and a bounded column has a column of its own.
"""

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import (
    Floats,
    Indices,
    Mask,
    Sparse,
    absolute,
    entry_rows,
    from_entries,
    maxima,
    padded,
    rescaled,
    submatrix,
    sums,
)
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.patterns.examination import Finding
from marketsim.equilibrium.search.products import MOST_PRODUCTS, Products
from marketsim.solvers.programs.program import Program

# Beyond this range, the rows for a step are too badly scaled.
_WIDEST = 100_000


def without(program: Program, bits: Indices, values: Floats) -> Program:
    """The program in which at least one of the binaries differs from its value."""
    row = from_entries(np.zeros(len(bits), dtype=int), bits, 1 - 2 * values, (1, program.size))
    return program.with_rows(row, 1 - float(values.sum()))


def refuted_bits(instance: Instance, finding: Finding) -> list[Indices]:
    """Sets of binaries whose values at the finding no equilibrium shares.

    What refutes an independent part of a game does so whatever the rest do.
    """
    model, of_block = instance.model, np.zeros(instance.check.blocks.count, dtype=int)
    of_block[instance.check.blocks.of_column] = model.part_of_column
    parts = set.intersection(
        *(set(of_block[blocks].tolist()) for blocks in finding.gainers or [np.zeros(0, dtype=int)])
    )
    return [np.flatnonzero(model.binary & (model.part_of_column == part)) for part in sorted(parts)]


class DeviationCuts:
    """f(x) ≤ f(y) for a deviation y, in the blocks where every product is one of integers and y stays
    feasible.

    `program` is the master with a column for each product of a binary and a bounded column.
    """

    def __init__(self, instance: Instance, master: Program, columns: Products, settled: Mask | bool) -> None:
        self._instance = instance
        model, blocks = instance.model, instance.check.blocks
        products = sp.csr_array(model.objectives.own / 2 + model.objectives.cross)
        own, ruled_out = model.constraints.own, np.zeros(model.size, dtype=bool)
        ruled_out[own.indices[model.coupled_rows[entry_rows(own)]]] = True
        for matrix in (model.objectives.own, model.objectives.cross):
            i = entry_rows(matrix)
            ruled_out[i[~(model.integer[i] & columns.is_bounded[matrix.indices])]] = True
        self.usable: Mask = (
            blocks.has_integers
            & np.logical_not(settled)
            & (sums(blocks.of_column, ruled_out, blocks.count) == 0)
        )
        if np.diff(products.indptr)[self.usable[blocks.of_column]].sum() > MOST_PRODUCTS:
            self.usable[:] = False
        kept = self.usable[blocks.of_column[entry_rows(products)]]
        i, j, values = entry_rows(products)[kept], products.indices[kept], products.data[kept]
        self.program, stated = columns.stated(master, i, j)
        linear = np.flatnonzero(self.usable[blocks.of_column])
        self._costs = from_entries(
            blocks.of_column[np.append(i[entry_rows(stated)], linear)],
            np.append(stated.indices, linear),
            np.append(values[entry_rows(stated)] * stated.data, model.objectives.cost[linear]),
            (blocks.count, self.program.size),
        )

    def added_to(self, program: Program, plans: Floats, blocks: Mask, slack: Floats) -> Program:
        """The program in which these blocks do as well as with their plans, to within their slack."""
        cut = self.usable & blocks
        if not cut.any():
            return program
        rows, sides = self._rows(plans)
        return _with_unit_rows(
            program, submatrix(rows, cut, np.ones(rows.shape[1], bool)), (sides - slack)[cut]
        )

    def broken_at(self, x: Floats, plans: Floats) -> tuple[Mask, Floats]:
        """The blocks whose rows for these plans clearly cut off x, and the rounding in each row."""
        rows, sides = self._rows(plans)
        x = x[: rows.shape[1]]
        terms = absolute(rows) @ np.abs(x) + np.abs(sides)
        return self.usable & (sides - rows @ x > 1e-5 * terms), 1e-9 * terms

    def _rows(self, better: Floats) -> tuple[Sparse, Floats]:
        blocks, objectives, size = self._instance.check.blocks, self._instance.model.objectives, len(better)
        plans = from_entries(blocks.of_column, np.arange(size), better, (blocks.count, size))
        slopes = padded(sp.csr_array(plans @ objectives.cross), *self._costs.shape)
        return sp.csr_array(slopes - self._costs), -(plans @ (objectives.cost + objectives.own @ better / 2))


def with_steps(instance: Instance, program: Program, products: Products) -> tuple[Program, Mask]:
    """The master with the rows that forbid a gain by one step, and the blocks in which no other can gain.

    A step s = ±1 in an integer changes its owner's cost by s · gradient + ½ · curvature, which is linear. If
    the step tightens no row, that change is 0 or more at every equilibrium, unless the integer is at its
    bound.
    """
    model, blocks, own = instance.model, instance.check.blocks, instance.model.constraints.own
    objectives, row = model.objectives, entry_rows(own)
    gradient = sp.csr_array(objectives.own + objectives.cross)
    ends = gradient.data * np.array([products.lowest[gradient.indices], products.highest[gradient.indices]])
    span = np.array(
        [objectives.cost + sums(entry_rows(gradient), end, model.size) for end in np.sort(ends, 0)]
    )
    is_open = sums(entry_rows(gradient), ~products.is_bounded[gradient.indices], model.size) > 0
    width, half = model.highest - model.lowest, objectives.own.diagonal() / 2
    is_usable = model.integer & ~model.is_bit & ~is_open & (width > 0) & (width <= _WIDEST)
    is_bound = (np.diff(own.indptr) == 1) & ~model.coupled_rows & ~model.constraints.equal
    # The bounds of a binary are 0 and 1, whatever its rows say.
    counts = ~model.is_tie[row] & (~is_bound[row] | model.binary[own.indices])
    is_settled = is_usable & (sums(own.indices, counts, model.size) == 0)
    for step, far in ((1.0, model.lowest), (-1.0, model.highest)):
        tightens = counts & (model.constraints.equal[row] | (step * own.data < 0))
        worst = (step * span).min(axis=0) + half
        is_cut = is_usable & (sums(own.indices, tightens, model.size) == 0) & (worst < 0)
        count, columns, size = int(is_cut.sum()), np.flatnonzero(is_cut), program.size
        # A new binary may be 1 only at the bound, and then lifts the row.
        program, each = program.with_columns(np.zeros(count), 0.0, 1.0, integer=True), np.arange(count)
        at_bound = (
            np.tile(each, 2),
            np.append(columns, size + each),
            np.append(step + 0 * each, -width[is_cut]),
        )
        program = program.with_rows(from_entries(*at_bound, (count, program.size)), step * far[is_cut])
        slopes = padded(
            step * submatrix(gradient, is_cut, np.ones(model.size, dtype=bool)), count, program.size
        )
        rows = sp.csr_array(slopes + from_entries(each, size + each, -worst[is_cut], slopes.shape))
        rounding = 1e-9 * (np.abs(span).max(axis=0) + half)
        program = _with_unit_rows(program, rows, -(step * objectives.cost + half + rounding)[is_cut])
    alone = sums(blocks.of_column, ~model.is_bit, blocks.count) == 1
    return program, alone & (sums(blocks.of_column, is_settled, blocks.count) == 1)


def _with_unit_rows(program: Program, rows: Sparse, sides: Floats) -> Program:
    """Rows of size 1 keep the solver's absolute tolerances apart from the game's units."""
    scale = 1 / np.maximum(maxima(entry_rows(rows), rows.data, len(sides)), np.abs(sides) + 1e-300)
    return program.with_rows(rescaled(rows, scale, np.ones(rows.shape[1])), scale * sides)
