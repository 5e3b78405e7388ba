"""Master problems, which propose patterns of integers that have not been ruled out.

Each is a relaxation: every stationary point of a pattern that was not excluded satisfies it. `WelfareMaster`
keeps the constraints and clearing conditions, and minimises minus the potential; if that is unbounded, so is
the problem of every feasible pattern, and none has a stationary point. `PatternMaster` keeps the rows of the
joint BC-MLCP but, until it is exact, not the gradients or the pairs. Tangents lie under squares, so a demand
on welfare stated with them loses no point that meets it.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices, Mask, largest, padded, submatrix
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.search.cuts import DeviationCuts, without
from marketsim.kkt.expressions.columns import PRICE
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.integer.outer_approximation import solve_program
from marketsim.solvers.integer.tangents import outer_approximation, tangents
from marketsim.solvers.programs.optimality import tie_margin
from marketsim.solvers.programs.program import Optimum, Program

# The part of the time left that one proposal may take; prices and the deviation check need the rest.
_SHARE = 0.8
_COUNTED_BITS = 16
_EXCLUDING_ROWS = 32
# A choice counts as better if it gains this share of its terms.
_BETTER = 3e-7


@frozen(eq=False)
class Proposal:
    """`x` starts with the model's columns. With none, `exhausted` says that no pattern is left."""

    x: Floats | None
    exhausted: bool = False
    optimum: Optimum | None = None
    solution: Solution | None = None


class WelfareMaster:
    """Patterns in the order of the potential, best first."""

    def __init__(self, instance: Instance) -> None:
        assert instance.structure.potential is not None
        self._instance, self.program = instance, instance.structure.potential.program
        self.is_exact = not instance.model.has_continuous_rules
        if instance.model.rules:
            self.program = _with_rules(instance, self.program)
        for room in instance.implied:
            self.program = self.program.with_rows(room.matrix(instance.model.size), -room.constant)

    def propose(self) -> Proposal:
        instance = self._instance
        assert instance.structure.potential is not None
        # A gap is relative to the whole value, with its constant.
        offset = instance.structure.potential.constant if instance.gap else 0.0
        optimum = solve_program(
            evolve(self.program, offset=offset), instance.deadline.share(_SHARE), instance.gap
        )
        optimum = evolve(optimum, value=optimum.value - offset, bound=optimum.bound - offset)
        return Proposal(optimum.x, optimum.status in ("infeasible", "unbounded"), optimum)

    def exclude(self, x: Floats) -> None:
        self.program = without(self.program, self._instance.bits, np.round(x[self._instance.bits]))


def _with_rules(instance: Instance, program: Program) -> Program:
    """Rules on integers choose the pattern.

    An affine rule on quantities rules out patterns that cannot meet it.
    """
    model, system = instance.model, instance.system
    whole = system.lpcc.program
    is_usable = np.array(
        [
            model.is_on_integers(rule) or (rule.is_affine and (model.owner[rule.columns] != PRICE).all())
            for rule in model.rules
        ]
    )
    rows = np.append(np.zeros(system.core, dtype=bool), is_usable[system.rules.rule_of_row])
    columns = (np.arange(system.size) < model.size) | (rows & whole.integer)
    program = program.with_columns(np.zeros(int(columns.sum()) - model.size), 0.0, 1.0, integer=True)
    return program.with_rows(
        submatrix(whole.matrix, rows, columns), whole.row_lower[rows], whole.row_upper[rows]
    )


class PatternMaster:
    """Patterns that meet all constraints, clearing conditions and cuts, those of least `cost` first.

    Until it `is_exact` it leaves out stationarity and complementarity, so a pattern may have no point.
    """

    def __init__(
        self, instance: Instance, cost: Floats | None = None, lpcc: LPCC | None = None, *, exact: bool = False
    ) -> None:
        self._instance, self.is_exact = instance, exact
        self._cost = np.zeros(0) if cost is None else cost
        lpcc = lpcc or instance.system.lpcc
        self._program, self._pairs = lpcc.program, lpcc.pairs
        self._cuts: DeviationCuts | None = None
        self._roots: sp.csr_array | None = None
        # A row for each excluded pattern slows every solve. With few binaries, the patterns can instead be
        # read as numbers and taken in order.
        self._place_values = None
        if len(instance.bits) <= _COUNTED_BITS and not exact:
            self._place_values = np.zeros(instance.model.size)
            self._place_values[instance.bits] = 2.0 ** np.arange(len(instance.bits))
        self._excluded: set[int] = set()
        self._next_number = 0

    def propose(self) -> Proposal:
        solution = self._next_in_order() if len(self._excluded) > _EXCLUDING_ROWS else self.solve()
        return Proposal(solution.z, solution.status == "infeasible", solution=solution)

    def solve(self) -> Solution:
        return self._minimise(self._program, self._cost)

    def _next_in_order(self) -> Solution:
        values = self._place_values
        assert values is not None
        while True:
            while self._next_number in self._excluded:
                self._next_number += 1
            solution = self._minimise(
                self._program.with_rows(sp.csr_array(values[None, :]), self._next_number - 0.5), values
            )
            if solution.z is None or solution.optimality != "proved":
                return solution if solution.z is None else Solution("limit")
            self._next_number = self._number(solution.z)
            if self._next_number not in self._excluded:
                return solution

    def _number(self, x: Floats) -> int:
        assert self._place_values is not None
        return int(self._place_values @ np.round(x[: len(self._place_values)]))

    def _minimise(self, program: Program, cost: Floats) -> Solution:
        instance = self._instance
        if self.is_exact:
            return instance.minimise(LPCC(program, self._pairs), cost, by_method=True)
        is_gradient: Mask = np.pad(
            instance.model.owner >= 0, (0, len(program.row_lower) - instance.model.size)
        )
        program = evolve(
            program,
            row_lower=np.where(is_gradient, -np.inf, program.row_lower),
            row_upper=np.where(is_gradient, np.inf, program.row_upper),
        )
        return instance.minimise(LPCC(program, np.zeros(0, dtype=int)), cost)

    def exclude(self, x: Floats) -> None:
        if self._place_values is not None:
            self._excluded.add(self._number(x))
        if len(self._excluded) <= _EXCLUDING_ROWS:
            self.exclude_part(self._instance.bits, np.round(x[self._instance.bits]))

    def exclude_part(self, bits: Indices, values: Floats) -> None:
        self._program = without(self._program, bits, values)

    def exclude_gains(self, deviations: Deviations) -> None:
        if self._cuts is None:
            self._cuts = DeviationCuts(self._instance, self._program)
            self._program = self._cuts.program
        self._program = self._cuts.added_to(self._program, deviations)

    @property
    def has_cost(self) -> bool:
        return bool(self._cost.any())

    def demand_better(self, z: Floats) -> None:
        """From now on the cost must be below that at z by more than the solver's tolerance."""
        cost, model = self._cost, self._instance.model
        sizes = np.where(model.integer, np.maximum(np.abs(z[: model.size]), 1.0), np.abs(z[: model.size]))
        terms = np.abs(cost) @ (sizes + 1e6 * self._instance.system.noise(z)[: model.size])
        limit = cost @ z[: model.size] - _BETTER * terms
        self._program = self._program.with_rows(sp.csr_array(cost[None, :]), -np.inf, limit)

    def demand_welfare(self, z: Floats) -> None:
        """From now on the potential must be as good as at z, as far as the tangents added so far can tell."""
        potential = self._instance.structure.potential
        assert potential is not None
        program, point, size = potential.program, z[: potential.program.size], self._program.size
        unit = largest(program.gradient(point)) or 1.0
        hessian = None if program.hessian is None else padded(program.hessian / unit, size, size)
        scaled = evolve(self._program.with_cost(program.cost / unit), hessian=hessian)
        linear, self._roots = outer_approximation(scaled)
        limit = (program.value(point) + 10 * tie_margin(program, point)) / unit
        self._program = linear.with_rows(sp.csr_array(linear.cost[None, :]), -np.inf, limit)
        self.add_tangents([point * factor for factor in (1.0, 0.9, 1.1)])

    def add_tangents(self, points: list[Floats]) -> None:
        if self._roots is not None and self._roots.shape[0]:
            size, width = self._instance.model.size, self._roots.shape[1]
            rows, lower = tangents(self._roots, [np.pad(point[:size], (0, width - size)) for point in points])
            self._program = self._program.with_rows(rows, lower)
