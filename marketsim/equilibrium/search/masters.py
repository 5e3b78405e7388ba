"""Master problems, which propose patterns of integers that have not been ruled out.

Each is a relaxation: every stationary point of a pattern that was not excluded satisfies it. `WelfareMaster`
keeps the constraints and clearing conditions, and minimises minus the potential; if that is unbounded, so is
the problem of every feasible pattern, and none has a stationary point. `PatternMaster` keeps the rows of the
joint BC-MLCP but, until it is exact, not the gradients or the pairs. Tangents lie under squares, so a demand
on welfare stated with them loses no point that meets it.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices, Mask, Sparse, largest, submatrix
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.choice import Choice
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.search.cuts import DeviationCuts, with_steps, without
from marketsim.equilibrium.search.products import Products
from marketsim.kkt.expressions.columns import PRICE
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.integer.outer_approximation import solve_program
from marketsim.solvers.integer.tangents import outer_approximation, tangents
from marketsim.solvers.programs.optimality import tie_margin
from marketsim.solvers.programs.polynomial import Quadratic
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.programs.semidefinite import is_semidefinite

# The part of the time left that one proposal may take; prices and the deviation check need the rest.
# With market power each best response is a program like it.
_SHARE, _SHARE_WITH_POWER = 0.8, 0.5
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
        deadline = instance.deadline.share(_SHARE if instance.has_price_takers else _SHARE_WITH_POWER)
        optimum = solve_program(evolve(self.program, offset=offset), deadline, instance.gap)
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
    """Patterns that meet all constraints, clearing conditions and cuts, the best by a `choice` first.

    Until it `is_exact` it leaves out stationarity and complementarity, so a pattern may have no point.
    A choice that is neither linear nor convex once its products of integers are columns has no linear bound.
    Then only a master that `ranks` follows it, by a global search.
    """

    def __init__(
        self,
        instance: Instance,
        choice: Choice | None = None,
        lpcc: LPCC | None = None,
        *,
        exact: bool = False,
        ranks: bool = False,
    ) -> None:
        self._instance, self.is_exact, self._choice = instance, exact or ranks, choice
        lpcc = lpcc or instance.system.lpcc
        self._program, self._pairs = lpcc.program, lpcc.pairs
        self._cost, self._ranking, self._roots = np.zeros(0), list[Quadratic](), list[Sparse]()
        self._cuts: DeviationCuts | None = None
        self._settled: Mask | None = None
        # Any pattern that is left will do for the search, so a proposal need only be near the best.
        self.gap = 0.0
        if choice is not None:
            lpcc, function = choice.on(lpcc)
            self._program, self._pairs = lpcc.program, lpcc.pairs
            if function.hessian.nnz:
                self._program, function = self._products.linearised(self._program, function)
            if ranks:
                self._ranking = [function]
            elif is_semidefinite(function.hessian):
                self._cost = self._under(function).cost
        # A row for each excluded pattern slows every solve. With few binaries, the patterns can instead be
        # read as numbers and taken in order.
        self._place_values = None
        if len(instance.bits) <= _COUNTED_BITS and not self.is_exact:
            self._place_values = np.zeros(instance.model.size)
            self._place_values[instance.bits] = 2.0 ** np.arange(len(instance.bits))
        self._excluded: set[int] = set()
        self._next_number = 0

    @cached_property
    def _products(self) -> Products:
        return Products(self._instance.model)

    def _under(self, function: Quadratic) -> Program:
        """Adds a column for each square, which tangents will keep under it."""
        function = function.widened(self._program.size)
        convex = evolve(self._program, cost=function.cost, hessian=function.hessian)
        self._program, roots = outer_approximation(convex)
        self._roots += [roots] if roots.shape[0] else []
        return self._program

    def propose(self) -> Proposal:
        solution = self._next_in_order() if len(self._excluded) > _EXCLUDING_ROWS else self.solve()
        return Proposal(solution.z, solution.status == "infeasible", solution=solution)

    def solve(self) -> Solution:
        if self._ranking:
            return self._instance.least(
                LPCC(self._program, self._pairs), self._ranking, by_method=True
            ).solution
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
        own_pairs = self._pairs[self._pairs >= instance.system.size]
        return instance.minimise(LPCC(self._without_gradients(program), own_pairs), cost, gap=self.gap)

    def _without_gradients(self, program: Program) -> Program:
        model = self._instance.model
        is_gradient: Mask = np.pad(model.owner >= 0, (0, len(program.row_lower) - model.size))
        return evolve(
            program,
            row_lower=np.where(is_gradient, -np.inf, program.row_lower),
            row_upper=np.where(is_gradient, np.inf, program.row_upper),
        )

    def exclude(self, x: Floats) -> None:
        if self._place_values is not None:
            self._excluded.add(self._number(x))
        if len(self._excluded) <= _EXCLUDING_ROWS:
            self.exclude_part(self._instance.bits, np.round(x[self._instance.bits]))

    def exclude_part(self, bits: Indices, values: Floats) -> None:
        self._program = without(self._program, bits, values)

    def exclude_steps(self) -> None:
        if self._settled is None:
            self._program, self._settled = with_steps(self._instance, self._program, self._products)

    def exclude_gains(self, deviations: Deviations) -> None:
        gaining = (deviations.block_gain > 0) & np.isfinite(deviations.block_gain)
        slack = 1e-2 * deviations.allowed[self._instance.check.player_of_block]
        cuts = self._deviation_cuts()
        self._program = cuts.added_to(self._program, deviations.better, gaining, slack)

    def cut_relaxation(self) -> Floats | None:
        """Cut off the optimum of the master's LP by the best responses to it, and give those.

        A best response costs a small part of what the MILP does, and each such cut may save a round of that.
        """
        instance, cuts = self._instance, self._deviation_cuts()
        if not (self._cost.any() and cuts.usable.any()):
            return None
        program = self._without_gradients(self._program).relaxed().with_cost(self._cost)
        if (x := solve_convex(program, instance.deadline).x) is None:
            return None
        found = instance.check.responder.respond(x[: instance.model.size], instance.deadline, whole=True)
        is_cut, slack = cuts.broken_at(x, found.best)
        if not (is_cut := is_cut & found.solved).any():
            return None
        self._program = cuts.added_to(self._program, found.best, is_cut, slack)
        return found.best

    def _deviation_cuts(self) -> DeviationCuts:
        if self._cuts is None:
            settled = False if self._settled is None else self._settled
            self._cuts = DeviationCuts(self._instance, self._program, self._products, settled)
            self._program = self._cuts.program
        return self._cuts

    def demand_better(self, z: Floats) -> None:
        """From now on the choice must be better than at z by more than the solver's tolerance."""
        model, choice = self._instance.model, self._choice
        if choice is not None and self._cost.any():
            least = np.where(model.integer, z[: model.size] == 0, 0.0)
            terms = choice.terms(z, least + 1e6 * self._instance.system.noise(z)[: model.size])
            limit = choice.value(z) - _BETTER * terms
            self._program = self._program.with_rows(sp.csr_array(self._cost[None, :]), -np.inf, limit)

    def demand_welfare(self, z: Floats) -> None:
        """From now on the potential must be as good as at z, as far as the tangents added so far can tell."""
        potential = self._instance.structure.potential
        assert potential is not None
        program, point = potential.program, z[: potential.program.size]
        assert program.hessian is not None
        unit = largest(program.gradient(point)) or 1.0
        linear = self._under(Quadratic(program.cost / unit, program.hessian / unit))
        limit = (program.value(point) + 10 * tie_margin(program, point)) / unit
        self._program = linear.with_rows(sp.csr_array(linear.cost[None, :]), -np.inf, limit)
        self.add_tangents([point * factor for factor in (1.0, 0.9, 1.1)])

    def add_tangents(self, points: list[Floats]) -> None:
        size = self._instance.model.size
        for roots in self._roots:
            rows, lower = tangents(
                roots, [np.pad(point[:size], (0, roots.shape[1] - size)) for point in points]
            )
            self._program = self._program.with_rows(rows, lower)
