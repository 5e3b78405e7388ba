"""How large a program's unknowns are likely to be, and which of its limits lie far beyond that.

A limit that does not bind can be as large as the user likes, but never much smaller than the solution. So
the size comes from the smallest cluster of the program's numbers, and a big-M has no say in it.
"""

from typing import Any

import numpy as np
from attrs import evolve, frozen

from marketsim.arrays import Floats, Mask, entry_rows, maxima, typical
from marketsim.solvers.programs.program import Program

# A limit this many sizes away spoils a solver's tolerances, which are absolute.
FAR = 2.0**15
# Games come in units near 1, so an integer that moves a row by more than this is a big-M whatever the size.
_ALWAYS_BIG = 2.0**20
# In a row of integers alone, it must also outweigh this many steps of another. No bit of an integer does.
_MANY_STEPS = 2.0**25


@frozen(eq=False)
class Magnitudes:
    """`size` is that of a continuous column, and `row_sizes` what such columns add to each row."""

    program: Program
    size: float
    row_sizes: Floats

    @classmethod
    def of(cls, program: Program) -> "Magnitudes":
        matrix, continuous = program.matrix, ~program.integer
        owner, is_real = entry_rows(matrix), continuous[matrix.indices]
        slopes = maxima(owner[is_real], matrix.data[is_real], len(program.row_lower))
        per_slope = 1 / np.where(slopes > 0, slopes, np.nan)
        lengths = [
            program.row_lower * per_slope,
            np.where(program.row_upper == program.row_lower, 0.0, program.row_upper * per_slope),
            program.lower[continuous],
            program.upper[continuous],
            matrix.data[~is_real] * per_slope[owner[~is_real]],
        ]
        if not program.is_linear:
            assert program.hessian is not None
            curvature = program.hessian.diagonal()
            curved = continuous & (curvature > 0)
            lengths.append(program.cost[curved] / curvature[curved])
        size = typical(np.concatenate(lengths))
        return cls(program, size, size * slopes)

    @property
    def big_ms(self) -> Mask:
        """The matrix's entries by which an integer that is still open moves a row a long way."""
        program, matrix = self.program, self.program.matrix
        is_open = program.integer & (program.lower < program.upper)
        is_limit = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        owner, is_open, sizes = entry_rows(matrix), is_open[matrix.indices], np.abs(matrix.data)
        reach = self.row_sizes * min(FAR, _ALWAYS_BIG / self.size)
        if sizes.max(initial=0.0) > _ALWAYS_BIG:
            steps = maxima(owner, is_open / np.where(sizes > 0, sizes, np.inf), len(reach))
            among_integers = np.maximum(_MANY_STEPS / np.where(steps > 0, steps, np.inf), _ALWAYS_BIG)
            reach = np.where(reach > 0, reach, among_integers)
        reach = (is_limit * reach)[owner]
        return is_open & (reach > 0) & (sizes > reach)

    @property
    def row_reach(self) -> Floats:
        return np.where(self.row_sizes > 0, FAR * self.row_sizes, np.inf)

    def near(self) -> Program:
        """The program without the limits that lie far out. It is the program itself if there are none."""
        program, reach = self.program, np.where(self.program.integer, np.inf, FAR * self.size)
        ends: dict[str, Any] = {
            "row_lower": np.where(program.row_lower < -self.row_reach, -np.inf, program.row_lower),
            "row_upper": np.where(program.row_upper > self.row_reach, np.inf, program.row_upper),
            "lower": np.where(program.lower < -reach, -np.inf, program.lower),
            "upper": np.where(program.upper > reach, np.inf, program.upper),
        }
        is_same = all((end == getattr(program, name)).all() for name, end in ends.items())
        return program if is_same else evolve(program, **ends)
