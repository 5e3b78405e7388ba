"""Best responses: each player's own problem, integers included, solved with prices and rivals held fixed."""

import numpy as np
from attrs import define, evolve, field

from marketsim.arrays import Floats, Indices, Mask, Sparse, entry_rows, from_entries, largest, sums
from marketsim.kkt.model import Model
from marketsim.kkt.rows import SHARED
from marketsim.solvers.active_set import is_optimal_at
from marketsim.solvers.blocks import Blocks, Part
from marketsim.solvers.convex import descent_ray, solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.mixed_integer import solve_program
from marketsim.solvers.presolve import equilibrate, reduce, typical
from marketsim.solvers.program import Program

_BATCH_ENTRIES = 20_000
# From this size on, proving the point optimal is much cheaper than solving afresh.
_LARGE_ENTRIES = 2_000
_ROUNDING = 1e-12


@define(eq=False)
class Responses:
    """`best` holds every player's best choice.

    For each block: whether that is proved, or there is no best.
    """

    point: Floats
    program: Program
    # For each column, the absolute terms of its linear cost, added up.
    cost_sizes: Floats
    best: Floats
    solved: Mask
    unbounded: Mask
    # The blocks that had to be solved within a box.
    boxed: set[int] = field(factory=set)


class Responder:
    """The players' problems side by side, as one program in blocks. It knows nothing of KKT conditions."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._matrix, self.source_rows = _rows_by_player(model)
        self.blocks = Blocks(self._matrix, model.objectives.own, model.integer)
        self._batches = self.blocks.batches(_BATCH_ENTRIES)
        self._cross_sizes = abs(model.objectives.cross)

    def program_at(self, point: Floats) -> tuple[Program, Floats]:
        model, rows = self._model, self.source_rows
        constraints, objectives = model.constraints, model.objectives
        cost = objectives.cost + objectives.cross @ point
        sizes = np.abs(objectives.cost) + self._cross_sizes @ np.abs(point)
        cost[np.abs(cost) <= _ROUNDING * sizes] = 0.0
        sides, equal = -constraints.constant[rows], constraints.equal[rows]
        if model.coupled_rows.any():
            # What others leave over may be negative by rounding, but staying put is always allowed.
            room = (constraints.own @ point + constraints.held @ point + constraints.constant)[rows]
            left = self._matrix @ point - np.where(equal, 0.0, np.maximum(room, 0.0))
            sides = np.where(model.coupled_rows[rows], left, sides)
        is_chosen = model.owner >= 0
        lower = np.where(is_chosen, np.where(model.integer, model.lowest, model.lower), point)
        upper = np.where(is_chosen, np.where(model.integer, model.highest, np.inf), point)
        program = Program(
            cost,
            self._matrix,
            sides,
            np.where(equal, sides, np.inf),
            lower,
            upper,
            model.integer,
            objectives.own,
        )
        return program, sizes

    def respond(self, point: Floats, deadline: Deadline) -> Responses:
        nothing = np.zeros(self.blocks.count, dtype=bool)
        found = Responses(point, *self.program_at(point), point.copy(), nothing, nothing.copy())
        for batch in self._batches:
            self._solve_relaxed(batch, found, deadline)
        # Identical units have identical problems.
        known: dict[bytes, tuple[Floats | None, bool]] = {}
        for block in np.flatnonzero(self.blocks.has_integers & ~found.solved & ~found.unbounded).tolist():
            part = self.blocks.part(range(block, block + 1))
            program = self._boxed(part, found) if block in found.boxed else part.of(found.program)
            key = _fingerprint(program)
            if key not in known:
                optimum = solve_program(program, deadline)
                known[key] = optimum.x, optimum.status == "optimal"
            x, found.solved[block] = known[key]
            found.best[part.columns] = point[part.columns] if x is None else x
        return found

    def _solve_relaxed(self, part: Part, found: Responses, deadline: Deadline) -> None:
        """Settles the blocks whose relaxation has whole integers, or offers nothing better than the point."""
        program, blocks = part.of(found.program), slice(part.blocks.start, part.blocks.stop)
        here, sizes = found.point[part.columns], found.cost_sizes[part.columns]
        if (
            program.matrix.nnz > _LARGE_ENTRIES
            and not program.integer.any()
            and _is_best(program, here, sizes)
        ):
            found.solved[blocks] = True
            return
        optimum = solve_convex(program.relaxed(), deadline)
        if optimum.x is None and len(part.blocks) > 1 and not deadline.passed:
            for half in (part.blocks[: len(part.blocks) // 2], part.blocks[len(part.blocks) // 2 :]):
                self._solve_relaxed(self.blocks.part(half), found, deadline)
            return
        if optimum.x is None and optimum.status != "infeasible" and not deadline.passed:
            ray = descent_ray(program, deadline)
            if ray is not None and -program.cost @ ray > self._tolerance * (sizes @ np.abs(ray)):
                found.best[part.columns], found.unbounded[blocks] = here + ray, True
                return
            if optimum.status != "unbounded" and program.integer.any():
                return
            # A slope that is only rounding goes on for ever too, so look no farther than is plausible.
            found.boxed.add(part.blocks.start)
            optimum = solve_convex(self._boxed(part, found).relaxed(), deadline)
        if optimum.x is None:
            return
        x, block = optimum.x, self.blocks.of_column[part.columns] - part.blocks.start
        whole = np.where(program.integer, np.round(x), x)
        is_whole = sums(block, np.abs(x - whole) > 1e-12, len(part.blocks)) == 0
        gain = sums(block, (here - x) * program.gradient((here + x) / 2), len(part.blocks))
        is_idle = gain <= _ROUNDING * sums(block, sizes * (np.abs(here) + np.abs(x)), len(part.blocks))
        found.best[part.columns] = np.where((is_whole & ~is_idle)[block], whole, here)
        found.solved[blocks] = is_whole | is_idle

    def _boxed(self, part: Part, found: Responses) -> Program:
        program, here = part.of(found.program), found.point[part.columns]
        plausible = 10 * max(largest(found.point[self._model.owner >= 0]), typical(program.row_lower))
        reach = np.where(program.integer, np.inf, plausible)
        return evolve(
            program,
            lower=np.maximum(program.lower, here - reach),
            upper=np.minimum(program.upper, here + reach),
        )


def _is_best(program: Program, x: Floats, cost_sizes: Floats) -> bool:
    reduction = reduce(program)
    if reduction is None or not reduction.program.size:
        return False
    scaling = equilibrate(reduction.program)
    size = typical(cost_sizes[reduction.columns] * scaling.columns * scaling.cost)
    return is_optimal_at(scaling.program, x[reduction.columns] / scaling.columns, 1e-9 * size)


def _rows_by_player(model: Model) -> tuple[Sparse, Indices]:
    """The constraints with each shared row once for each player in it, and the row that each came from."""
    own, count = model.constraints.own, len(model.players)
    if not (model.constraints.owner == SHARED).any():
        return own, np.arange(own.shape[0])
    keys, rows = np.unique(entry_rows(own) * count + model.owner[own.indices], return_inverse=True)
    return from_entries(rows, own.indices, own.data, (len(keys), model.size)), keys // count


def _fingerprint(program: Program) -> bytes:
    matrices = [program.matrix] + ([] if program.hessian is None else [program.hessian])
    arrays = [
        program.cost,
        program.row_lower,
        program.row_upper,
        program.lower,
        program.upper,
        program.integer,
    ]
    arrays += [array for matrix in matrices for array in (matrix.data, matrix.indices, matrix.indptr)]
    return b"|".join(array.tobytes() for array in arrays)
