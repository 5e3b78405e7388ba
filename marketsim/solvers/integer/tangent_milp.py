"""A program with tangents in place of its squares: a MILP whose value never exceeds the program's."""

import numpy as np
import scipy.sparse as sp
from attrs import evolve

from marketsim.arrays import Floats, rescaled, typical
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.tangents import with_segments
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.programs.semidefinite import square_root
from marketsim.solvers.reduction.scaling import curtis_reid, in_units

_TYPICAL_COST = 1024.0
# Tangents around a point lie at these shares of the farthest that one square can move from it.
_FAN = np.geomspace(0.005, 1, 18)
# On a program that branching soon settles, HiGHS spends most of its time on these.
_PLAIN = {
    "mip_heuristic_effort": 0.0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class TangentMILP:
    """In units that suit HiGHS's absolute tolerances. With `plain`, HiGHS only cuts and branches."""

    def __init__(self, program: Program, gap: float, *, plain: bool = False) -> None:
        rows, units = curtis_reid(program)
        self._units = units
        cost, hessian = program.cost * units, None
        if program.hessian is not None:
            hessian = rescaled(program.hessian, units, units)
        self._scale = _TYPICAL_COST / typical(cost if hessian is None else np.append(cost, hessian.data))
        self._linear = evolve(
            in_units(program, rows, units), cost=cost * self._scale, offset=program.offset * self._scale
        )
        self._roots = (
            sp.csr_array((0, program.size)) if hessian is None else square_root(hessian * self._scale)
        )
        self._options = {"mip_rel_gap": gap if program.is_linear else gap / 2} | (_PLAIN if plain else {})
        self._levels: list[Floats] = []

    def add_tangents(self, points: list[Floats]) -> None:
        self._levels += [self._roots @ (point / self._units) for point in points]

    def add_fan(self, centre: Floats, room: float) -> None:
        """Tangents as far from the centre as any square can move before it alone costs `room`."""
        level, reach = self._roots @ (centre / self._units), np.sqrt(2 * room * self._scale)
        self._levels += [level + share * reach for share in (0.0, *_FAN, *-_FAN)]

    def set_cost(self, cost: Floats) -> None:
        self._linear = evolve(self._linear, cost=cost * self._units * self._scale)

    def solve(self, deadline: Deadline) -> Optimum:
        found = Highs(with_segments(self._linear, self._roots, self._levels), **self._options).solve(deadline)
        x = None if found.x is None else found.x[: len(self._units)] * self._units
        return evolve(found, x=x, bound=found.bound / self._scale)

    def bounds_at(self, patterns: Floats, deadline: Deadline) -> Floats:
        """For each row of values of the integers, a bound from one warm LP; −inf where none was found."""
        integers, bounds = np.flatnonzero(self._linear.integer), np.full(len(patterns), -np.inf)
        solver = Highs(with_segments(self._linear.relaxed(), self._roots, self._levels))
        for number, pattern in enumerate(patterns / self._units[integers]):
            solver.set_bounds(integers, pattern, pattern)
            bounds[number] = solver.solve(deadline, confirm=False).bound / self._scale
        return bounds
