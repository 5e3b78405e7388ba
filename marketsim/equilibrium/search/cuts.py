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
    entry_rows,
    from_entries,
    from_parts,
    spans,
    submatrix,
    sums,
)
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.patterns.examination import Finding
from marketsim.kkt.expressions.columns import AGGREGATE
from marketsim.kkt.expressions.form import columns_of
from marketsim.kkt.model.binary_expansion import BITS
from marketsim.kkt.model.matrices import Model
from marketsim.solvers.programs.program import Program

_MOST_PRODUCTS = 200_000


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

    def __init__(self, instance: Instance, master: Program) -> None:
        self._instance = instance
        model, blocks = instance.model, instance.check.blocks
        lowest, highest, is_bounded = _bounds(model)
        products = sp.csr_array(model.objectives.own / 2 + model.objectives.cross)
        own, ruled_out = model.constraints.own, np.zeros(model.size, dtype=bool)
        ruled_out[own.indices[model.coupled_rows[entry_rows(own)]]] = True
        for matrix in (model.objectives.own, model.objectives.cross):
            i = entry_rows(matrix)
            ruled_out[i[~(model.integer[i] & is_bounded[matrix.indices])]] = True
        self._usable: Mask = blocks.has_integers & (sums(blocks.of_column, ruled_out, blocks.count) == 0)
        if np.diff(products.indptr)[self._usable[blocks.of_column]].sum() > _MOST_PRODUCTS:
            self._usable[:] = False
        kept = self._usable[blocks.of_column[entry_rows(products)]]
        i, j, values = entry_rows(products)[kept], products.indices[kept], products.data[kept]

        expansion = _in_bits(model)
        counts = np.diff(expansion.indptr)[i]
        entries, source = spans(expansion.indptr[i], counts), np.repeat(np.arange(len(i)), counts)
        keys, product = np.unique(
            expansion.indices[entries].astype(np.int64) * model.size + j[source], return_inverse=True
        )
        self.program = _with_products(master, *np.divmod(keys, model.size), lowest, highest)
        linear = np.flatnonzero(self._usable[blocks.of_column])
        self._costs = from_entries(
            blocks.of_column[np.concatenate([i[source], i, linear])],
            np.concatenate([master.size + product, j, linear]),
            np.concatenate(
                [
                    values[source] * expansion.data[entries],
                    values * np.where(model.binary, 0, lowest)[i],
                    model.objectives.cost[linear],
                ]
            ),
            (blocks.count, self.program.size),
        )

    def added_to(self, program: Program, deviations: Deviations) -> Program:
        check, objectives = self._instance.check, self._instance.model.objectives
        cut = self._usable & (deviations.block_gain > 0) & np.isfinite(deviations.block_gain)
        if not cut.any():
            return program
        better, size = deviations.better, len(deviations.better)
        plans = from_entries(check.blocks.of_column, np.arange(size), better, (len(cut), size))
        slopes = sp.csr_array(plans @ objectives.cross)
        slopes.resize(self._costs.shape)
        rows = submatrix(sp.csr_array(slopes - self._costs), cut, np.ones(self._costs.shape[1], dtype=bool))
        sides = -(plans @ (objectives.cost + objectives.own @ better / 2))[cut]
        sides -= 1e-2 * deviations.allowed[check.player_of_block[cut]]
        # Rows of size 1 keep the solver's absolute tolerances apart from the game's units.
        scale = sp.diags_array(
            1 / np.maximum(abs(rows).max(axis=1).toarray().ravel(), np.abs(sides) + 1e-300)
        )
        return program.with_rows(sp.csr_array(scale @ rows), scale @ sides)


def _bounds(model: Model) -> tuple[Floats, Floats, Mask]:
    """Bounds on the integers and on the shared sums of integers, and which columns those are."""
    lowest, highest = np.where(model.integer, model.lowest, 0.0), np.where(model.integer, model.highest, 0.0)
    row, column, weight = entry_rows(model.clearing), model.clearing.indices, -model.clearing.data
    part = (model.owner[row] == AGGREGATE) & (row != column)
    row, column, ends = (
        row[part],
        column[part],
        weight[part] * np.array([lowest[column[part]], highest[column[part]]]),
    )
    is_sum = (model.owner == AGGREGATE) & (sums(row, ~model.integer[column], model.size) == 0)
    lowest, highest = (
        lowest + sums(row, ends.min(axis=0), model.size),
        highest + sums(row, ends.max(axis=0), model.size),
    )
    return lowest, highest, model.integer | is_sum


def _in_bits(model: Model) -> Sparse:
    """Row i gives integer column i, less its lowest value, as a sum of binaries."""
    binary = np.flatnonzero(model.binary)
    parts: list[tuple[Indices, Indices, Floats]] = [(binary, binary, np.ones(len(binary)))]
    for span, tie in zip(model.rows.spans, model.rows.forms, strict=True):
        if span.role == BITS:
            tied = columns_of(tie.terms)
            # A tie lists the integers, one a row, and then their bits.
            bits = slice(tie.size, None)
            parts.append((tied[tie.rows[bits]], tied[bits], tie.values[bits]))
    return from_parts(parts, (model.size, model.size))


def _with_products(
    program: Program, bits: Indices, others: Indices, lowest: Floats, highest: Floats
) -> Program:
    """McCormick's four rows make a new column equal to bit × other."""
    count, low, high = len(bits), lowest[others], highest[others]
    products, ones = program.size + np.arange(count), np.ones(count)
    program = program.with_columns(np.zeros(count), np.minimum(low, 0), np.maximum(high, 0))
    for sign, bound, with_other in ((1, low, 0), (-1, high, 0), (1, high, 1), (-1, low, 1)):
        values = sign * np.concatenate([ones, -bound, -with_other * ones])
        rows = from_entries(
            np.tile(np.arange(count), 3),
            np.concatenate([products, bits, others]),
            values,
            (count, program.size),
        )
        program = program.with_rows(rows, -sign * with_other * bound)
    return program
