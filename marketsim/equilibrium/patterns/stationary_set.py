"""The stationary points that go with one pattern of integers, and obey the rules.

They solve the joint BC-MLCP with the integers fixed. With a potential they are the optima of one convex
program, with its duals; in a monotone game, a polyhedron around any one solution; otherwise, whatever the
complete search finds. Whichever way a point came, its residual is computed again.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats
from marketsim.equilibrium.instance import Instance
from marketsim.kkt.conditions.system import RESIDUAL
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.complementarity.solution_set import solution_face
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.programs.program import Optimum

# From a rougher solution it cannot be told which side of each pair is 0.
_EXACT = 1e-9
# The general solver factors the whole joint matrix, which is no fallback for a large grid.
_GENERAL_ROWS = 5_000


class StationarySet:
    """`solution` holds the point that is best by the instance's choice, or says that there is none.

    Under the relaxed concept there is no pattern, and the set spans all of them.
    `optimum` is that of the potential at the pattern, if it is at hand.
    """

    def __init__(self, instance: Instance, pattern: Floats | None, optimum: Optimum | None = None) -> None:
        self._instance, self._pattern = instance, pattern
        # A solution of the conditions without the rules, from which a monotone game's others follow.
        self._anchor: Floats | None = None
        self.solution = self._first_exact(self._attempts(optimum))

    @cached_property
    def conditions(self) -> LPCC:
        lpcc = self._instance.system.lpcc
        if self._pattern is None:
            return lpcc
        return lpcc.with_program(lpcc.program.with_fixed(self._instance.integers, self._pattern))

    @property
    def lpcc(self) -> LPCC:
        """All the set's points. In a monotone game, only the logic rules still have pairs."""
        system, curvature = self._instance.system, self._instance.structure.curvature
        if curvature is None or self._anchor is None:
            return self.conditions
        core_conditions = system.without_rules(self.conditions)
        continuous = core_conditions.with_program(core_conditions.program.relaxed())
        if continuous.residual(self._anchor[: system.core]) > _EXACT:
            return self.conditions
        core = np.arange(system.size) < system.core
        return solution_face(self.conditions, self._anchor, system.noise(self._anchor), core, curvature)

    def _attempts(self, optimum: Optimum | None) -> Iterator[Solution]:
        """The best way to solve, and then those to fall back on if its point is not exact enough."""
        instance, system, structure = self._instance, self._instance.system, self._instance.structure
        if instance.options.method != "auto":
            yield self._in_general(by_method=True)
        elif structure.potential is not None:
            yield self._from(self._by_potential(optimum))
            yield self._from(self._by_potential(None, other_way=True))
            if system.size > _GENERAL_ROWS:
                return
        elif structure.curvature is not None and not system.relaxed:
            yield self._from(instance.minimise(system.without_rules(self.conditions), np.zeros(0)))
        yield self._in_general(by_method=False)

    def _in_general(self, *, by_method: bool) -> Solution:
        conditions = self._instance.system.fixed_by_rules(self.conditions)
        solution = self._instance.best(conditions, by_method=by_method)
        self._anchor = solution.z
        return solution

    def _from(self, first: Solution) -> Solution:
        """From a solution without the rules to the best one with them."""
        instance, system = self._instance, self._instance.system
        if first.z is None:
            return first
        self._anchor = system.from_stationary(first.z)
        is_all = instance.choice is None and not system.rules.size and not system.relaxed
        if is_all or (instance.choice is None and system.solves(system.completed(self._anchor))):
            return evolve(first, z=self._anchor)
        best = instance.best(self.lpcc)
        if best.status == "limit" and system.solves(system.completed(self._anchor)):
            return evolve(first, z=self._anchor, optimality="open")
        return best

    def _by_potential(self, optimum: Optimum | None, *, other_way: bool = False) -> Solution:
        instance, model = self._instance, self._instance.model
        potential = instance.structure.potential
        assert potential is not None
        if optimum is None:
            program = potential.program
            if self._pattern is None:
                lower = np.where(model.integer, model.lower, program.lower)
                upper = np.where(model.integer, model.upper, program.upper)
                program = evolve(program.relaxed(), lower=lower, upper=upper)
            else:
                program = program.with_fixed(instance.integers, self._pattern)
            optimum = solve_convex(program, instance.deadline, other_way=other_way)
        if optimum.duals is None:
            return Solution("limit" if optimum.status == "limit" else "infeasible")
        return Solution("solved", potential.kkt_point(optimum))

    def _first_exact(self, attempts: Iterator[Solution]) -> Solution:
        """No point leaves here unless it solves the joint BC-MLCP."""
        system = self._instance.system
        messages: tuple[str, ...] = ()
        for solution in attempts:
            if solution.z is None:
                # After a point that nearly solves the conditions, "there is none" is not to be believed.
                if solution.status == "infeasible" and not messages:
                    return solution
                messages = messages or solution.messages
                if self._instance.deadline.passed:
                    break
                continue
            z = system.completed(solution.z)
            residual = system.problem.residual(z)
            if residual <= RESIDUAL:
                return evolve(solution, z=z)
            messages = (f"The best point found has a residual of {residual:.1e}. Rescale the game's units.",)
        return Solution("limit", None, "open", messages)
