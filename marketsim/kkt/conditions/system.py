"""The joint BC-MLCP: every player's KKT conditions, the clearing conditions and the rules.

This is problem (2) of Djeumou Fomeni, Gabriel and Anjos (2019). Its unknowns z are the model's columns v,
then one multiplier λ for each constraint, then the rules' entries:

    v ⊥ cost + (own + cross)·v − constraints.own'·λ      for each continuous variable
    v ⊥ clearing·v + surplus                             for each price
    λ ⊥ (constraints.own + held)·v + constant            for each constraint

Costs are convex and constraints affine, so with the integers fixed these hold exactly where every player's
continuous choice is optimal.
"""

from functools import cached_property

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Indices, Mask, Sparse, entry_rows, from_parts, maxima, typical
from marketsim.kkt.conditions.disjunctions import RuleBlock
from marketsim.kkt.expressions.columns import PRICE
from marketsim.kkt.expressions.rows import SHARED
from marketsim.kkt.model.matrices import Model
from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.complementarity.lpcc import LPCC

# No point is reported with a larger relative residual.
RESIDUAL = 1e-8
# Rounding, as a share of the largest unknown of a kind.
NOISE = 1e-11


class System:
    """With `relaxed`, integers have KKT conditions as if they were continuous; else they have none."""

    def __init__(self, model: Model, *, relaxed: bool = False) -> None:
        self.model, self.relaxed = model, relaxed
        constraints, size = model.constraints, model.size
        # Only the relaxed problems need the rows binary ≤ 1.
        self._capped = np.flatnonzero(model.binary & relaxed)
        count = constraints.size + len(self._capped)
        self.core = size + count
        self.rules = RuleBlock(model, self.core)
        self.size = self.core + self.rules.size
        self.optimised: Mask = ~model.integer | relaxed

        coupling, own, held = _entries(model.coupling), _entries(constraints.own), _entries(constraints.held)
        caps = constraints.size + np.arange(len(self._capped)), self._capped, -np.ones(len(self._capped))
        row, column = np.append(own[0], caps[0]), np.append(own[1], caps[1])
        value = np.append(own[2], caps[2])
        gradient, pulling = self.optimised[coupling[0]], self.optimised[column]
        parts = [
            tuple(each[gradient] for each in coupling),
            (column[pulling], size + row[pulling], -value[pulling]),
            (size + row, column, value),
            (size + held[0], held[1], held[2]),
            self.rules.entries,
        ]
        matrix = from_parts(parts, (self.size, self.size))
        constant = np.where(self.optimised, model.objectives.cost + model.surplus, 0.0)
        self.problem = BCMLCP(
            matrix,
            np.concatenate([constant, constraints.constant, np.ones(len(self._capped)), self.rules.constant]),
            np.flatnonzero(
                np.concatenate(
                    [~model.nonneg, constraints.equal, np.zeros(len(self._capped), bool), self.rules.equal]
                )
            ),
            np.concatenate([np.flatnonzero(model.binary), self.rules.indicators]),
            label=self._label,
        )

    @cached_property
    def lpcc(self) -> LPCC:
        """The same conditions, with general integers declared, and unknowns that are in no row held at 0."""
        lpcc, model = LPCC.of(self.problem).without_idle_pairs(), self.model
        program = lpcc.program
        lower, upper, integer = program.lower.copy(), program.upper.copy(), program.integer.copy()
        whole = np.flatnonzero(model.integer)
        lower[whole], upper[whole], integer[whole] = model.lowest[whole], model.highest[whole], True
        idle = np.bincount(program.matrix.indices, minlength=self.size) == 0
        idle[: model.size] = False
        lower[idle & ~integer] = upper[idle & ~integer] = 0.0
        return lpcc.with_program(evolve(program, lower=lower, upper=upper, integer=integer))

    def without_rules(self, lpcc: LPCC) -> LPCC:
        if not self.rules.size:
            return lpcc
        core = np.arange(self.size) < self.core
        return LPCC(lpcc.program.part(core, core), lpcc.pairs[lpcc.pairs < self.core])

    def fixed_by_rules(self, lpcc: LPCC) -> LPCC:
        """With each column fixed that a rule sets to a value, which may leave the conditions square."""
        if not self.rules.equal.any():
            return lpcc
        program, matrix = lpcc.program, self.problem.M
        rows = self.core + np.flatnonzero(self.rules.equal & (np.diff(matrix.indptr)[self.core :] == 1))
        columns, values = (
            matrix.indices[matrix.indptr[rows]],
            -self.problem.q[rows] / matrix.data[matrix.indptr[rows]],
        )
        fits = (
            ~program.integer[columns]
            & (program.lower[columns] <= values)
            & (values <= program.upper[columns])
        )
        return lpcc.with_program(program.with_fixed(columns[fits], values[fits]))

    def completed(self, z: Floats) -> Floats:
        """z with whole integers, and with the rules' entries worked out from the rest."""
        z = np.concatenate([z[: self.core], np.zeros(self.rules.size)])
        whole = np.flatnonzero(self.model.integer)
        z[whole] = np.round(z[whole])
        z[self.core :] = self.rules.entries_at(
            z[: self.model.size], self.noise(z)[: self.model.size] * ~self.model.integer
        )
        return z

    def from_stationary(self, z: Floats) -> Floats:
        """The point for columns and constraints' multipliers z.

        A relaxed binary's bound takes what is left.
        """
        z = np.pad(z, (0, self.size - len(z)))
        if len(self._capped):
            left = (self.problem.M @ z + self.problem.q)[self._capped]
            z[self.core - len(self._capped) : self.core] = np.maximum(-left, 0.0)
        return z

    def solves(self, z: Floats) -> bool:
        return self.problem.residual(z) <= RESIDUAL

    def noise(self, z: Floats) -> Floats:
        """For each unknown, a size below which it is rounding, from those of its kind in its own part."""
        kind, unit = self._kinds[0][: len(z)], self._kinds[1][: len(z)]
        top = maxima(kind, z, kind.max(initial=0) + 1)[kind]
        # One huge value spreads only its own rounding to the others.
        return NOISE * np.max([np.minimum(top, 1e6 * unit), 1e-3 * top, unit, np.abs(z)], axis=0)

    @cached_property
    def _kinds(self) -> tuple[Indices, Floats]:
        """Quantities and money have different units. Each kind's is a thousandth of its typical size."""
        model, matrix = self.model, self.problem.M
        part = np.zeros(self.size, dtype=int)
        part[: model.size] = model.part_of_column
        rows = entry_rows(matrix)
        later = (rows >= model.size) & (matrix.indices < model.size)
        part[rows[later]] = model.part_of_column[matrix.indices[later]]
        is_quantity = np.pad(model.owner != PRICE, (0, self.size - model.size))
        quantities = model.units.sizes[(model.owner != PRICE) & ~model.integer]
        units = np.where(is_quantity, typical(quantities), typical(model.objectives.cost))
        return 2 * part + is_quantity, 1e-3 * units

    def _label(self, i: int) -> tuple[str, str]:
        model, row = self.model, i - self.model.size
        if i >= self.core:
            return self.rules.label(i)
        if row < 0:
            owner = model.owner[i]
            heading = (
                f"{model.players[owner].name}: stationarity"
                if owner >= 0
                else "Clearing"
                if owner == PRICE
                else "Shared sums"
            )
            return heading, model.column_name(i)
        if row >= model.constraints.size:
            column = int(self._capped[row - model.constraints.size])
            return (
                f"{model.players[model.owner[column]].name}: relaxed binaries",
                f"λ({model.column_name(column)} ≤ 1)",
            )
        owner = model.constraints.owner[row]
        heading = "Shared constraints" if owner == SHARED else f"{model.players[owner].name}: constraints"
        return heading, f"λ({model.row_name(row)})"


def _entries(matrix: Sparse) -> tuple[Indices, Indices, Floats]:
    return entry_rows(matrix), matrix.indices, matrix.data
