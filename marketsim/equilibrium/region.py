"""The stationary points that go with one pattern of integers, and obey the rules."""

from functools import cached_property

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats
from marketsim.equilibrium.setting import Setting
from marketsim.solvers.convex import solve_convex
from marketsim.solvers.face import solution_face
from marketsim.solvers.lpcc import LPCC, Solution
from marketsim.solvers.program import Optimum

# From a rougher solution it cannot be told which side of each pair is 0.
_EXACT = 1e-9


class Region:
    """`solution` holds the point that is best by the setting's choice, or says that there is none.

    Under the relaxed concept there is no pattern, and the region spans all of them.
    `optimum` is that of the potential at the pattern, if it is at hand.
    """

    def __init__(self, setting: Setting, pattern: Floats | None, optimum: Optimum | None = None) -> None:
        self._setting, self._pattern = setting, pattern
        # A solution of the conditions without the rules, from which a monotone game's others follow.
        self._anchor: Floats | None = None
        self.solution = self._verified(self._solve(optimum))

    @cached_property
    def conditions(self) -> LPCC:
        lpcc = self._setting.system.lpcc
        if self._pattern is None:
            return lpcc
        return lpcc.with_program(lpcc.program.with_fixed(self._setting.integers, self._pattern))

    @property
    def lpcc(self) -> LPCC:
        """All the region's points. In a monotone game, only the logic rules still have pairs."""
        system, curvature = self._setting.system, self._setting.structure.curvature
        if curvature is None or self._anchor is None:
            return self.conditions
        core_conditions = system.without_rules(self.conditions)
        continuous = core_conditions.with_program(core_conditions.program.relaxed())
        if continuous.residual(self._anchor[: system.core]) > _EXACT:
            return self.conditions
        core = np.arange(system.size) < system.core
        return solution_face(self.conditions, self._anchor, system.noise(self._anchor), core, curvature)

    def _solve(self, optimum: Optimum | None) -> Solution:
        setting, system = self._setting, self._setting.system
        has_potential = setting.structure.potential is not None
        if (
            setting.options.method != "auto"
            or setting.structure.curvature is None
            or (system.relaxed and not has_potential)
        ):
            solution = setting.minimise(self.conditions, setting.cost, by_method=True)
            self._anchor = solution.z
            return solution
        first = (
            self._by_potential(optimum)
            if has_potential
            else setting.minimise(system.without_rules(self.conditions), np.zeros(0))
        )
        if first.z is None:
            return first
        self._anchor = system.from_stationary(first.z)
        if setting.choice is None and system.solves(system.completed(self._anchor)):
            return evolve(first, z=self._anchor)
        return setting.minimise(self.lpcc, setting.cost)

    def _by_potential(self, optimum: Optimum | None) -> Solution:
        setting, model = self._setting, self._setting.model
        potential = setting.structure.potential
        assert potential is not None
        if optimum is None:
            program = potential.program
            if self._pattern is None:
                lower = np.where(model.integer, model.lower, program.lower)
                program = evolve(
                    program.relaxed(), lower=lower, upper=np.where(model.integer, model.upper, program.upper)
                )
            else:
                program = program.with_fixed(setting.integers, self._pattern)
            optimum = solve_convex(program, setting.deadline)
        if optimum.duals is None:
            return Solution("limit" if optimum.status == "limit" else "infeasible")
        return Solution("solved", potential.kkt_point(optimum))

    def _verified(self, solution: Solution) -> Solution:
        """No point leaves here unless it solves the joint BC-MLCP. The general solver is the fallback."""
        setting, system = self._setting, self._setting.system
        for is_retry in (False, True):
            if solution.z is None:
                return solution
            z = system.completed(solution.z)
            if system.solves(z):
                return evolve(solution, z=z)
            if not is_retry:
                solution = setting.minimise(self.conditions, setting.cost)
                self._anchor = solution.z
        reason = (
            f"The best point found has a residual of {system.problem.residual(z):.1e}. "
            "Rescale the game's units."
        )
        return Solution("limit", None, "open", (*solution.messages, reason))
