"""Best responses: each player's own problem, integers included, solved with prices and rivals held fixed.

The problems fall apart into blocks that share no row and no product. A relaxation bounds a block's cost from
below, so the block is settled if the relaxation's optimum is whole, or no better than the point. The others
are solved with their integers. A convex optimum counts only with duals that prove it.
"""

from functools import cached_property

import numpy as np
from attrs import define, evolve, field

from marketsim.arrays import (
    Floats,
    Indices,
    Mask,
    Sparse,
    absolute,
    entry_rows,
    from_entries,
    maxima,
    sums,
    typical,
)
from marketsim.kkt.expressions.rows import SHARED
from marketsim.kkt.model.binary_expansion import in_bits
from marketsim.kkt.model.matrices import Model
from marketsim.solvers.continuous.active_set import is_optimal_at
from marketsim.solvers.continuous.convex import descent_ray
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.outer_approximation import solve_program
from marketsim.solvers.integer.second_opinion import MOST_LISTED, certified, solve_checked
from marketsim.solvers.programs.blocks import Blocks, Part
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.programs.optimality import tie_margin
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.reduction.presolve import reduce
from marketsim.solvers.reduction.scaling import equilibrate

_BATCH_ENTRIES = 20_000
# From this size on, proving the point optimal is much cheaper than solving afresh.
_LARGE_ENTRIES = 2_000
# Of the arithmetic on coefficients, and of a slope that depends on solved values.
ROUNDING, _FLAT = 1e-14, 1e-12
_PLAUSIBLE = 30.0
# With more blocks, one relaxation of them all is quicker than listing the plans of each.
_FEW_BLOCKS = 10
_ROUGH_GAP = 1e-3


@define(eq=False)
class Responses:
    """`best` holds every player's best choice.

    For each block: whether that is proved, or there is no best.
    """

    point: Floats
    program: Program
    # For each column: the absolute terms of its linear cost, added up; and its size where it is near 0.
    cost_sizes: Floats
    sizes: Floats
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
        self.cross_sizes = absolute(model.objectives.cross)
        self._has_big_m = np.zeros(self.blocks.count, dtype=bool)
        self._is_listed = np.zeros(self.blocks.count, dtype=bool)
        if model.integer.any():
            options = np.log2(
                np.where(model.integer, np.maximum(model.highest - model.lowest, 0) + 1, np.inf)
            )
            options = sums(self.blocks.of_column, np.where(model.is_bit, 0.0, options), self.blocks.count)
            self._is_listed = (options <= np.log2(MOST_LISTED)) & (self.blocks.count <= _FEW_BLOCKS)
            big_ms = Magnitudes.of(self.program_at(np.zeros(model.size))[0]).big_ms
            self._has_big_m[self.blocks.of_column[self._matrix.indices[big_ms]]] = True

    def program_at(self, point: Floats) -> tuple[Program, Floats]:
        model, rows = self._model, self.source_rows
        constraints, objectives = model.constraints, model.objectives
        cost = objectives.cost + objectives.cross @ point
        sizes = np.abs(objectives.cost) + self.cross_sizes @ np.abs(point)
        cost[np.abs(cost) <= np.where(model.integer, ROUNDING, _FLAT) * sizes] = 0.0
        sides, equal = -constraints.constant[rows], constraints.equal[rows]
        if model.coupled_rows.any():
            # What others leave over may be negative by rounding, but staying put is always allowed.
            mine, held = self._matrix @ point, (constraints.held @ point)[rows]
            others = np.where(constraints.owner[rows] == SHARED, (constraints.own @ point)[rows] - mine, 0.0)
            left = np.where(equal, mine, np.minimum(sides - held - others, mine))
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

    def respond(self, point: Floats, deadline: Deadline, *, whole: bool = False) -> Responses:
        """With `whole`, the point need not be feasible, and only the blocks with integers are solved."""
        nothing, (program, cost_sizes) = np.zeros(self.blocks.count, dtype=bool), self.program_at(point)
        sizes = self._model.sizes_at(point)
        found = Responses(point, program, cost_sizes, sizes, point.copy(), nothing, nothing.copy())
        for batch in () if whole else self._batches:
            if self._is_listed[batch.blocks.start : batch.blocks.stop].all():
                continue
            self._solve_relaxed(batch, found, deadline)
        self._solve_whole(self.blocks.has_integers & ~found.solved & ~found.unbounded, found, deadline)
        again = self._far_for_nothing(found)
        found.boxed.update(np.flatnonzero(again).tolist())
        self._solve_whole(again, found, deadline)
        return found

    def _solve_whole(self, blocks: Mask, found: Responses, deadline: Deadline) -> None:
        # Identical units have identical problems.
        known: dict[bytes, Optimum] = {}
        model = self._model
        for block in np.flatnonzero(blocks).tolist():
            part = self.blocks.part(range(block, block + 1))
            program = self._boxed(part, found) if block in found.boxed else part.of(found.program)
            is_chosen = ~model.is_bit[part.columns]
            if not is_chosen.all():
                program = program.part(~model.is_tie[self.source_rows[part.rows]], is_chosen)
            key, columns = _fingerprint(program), part.columns[is_chosen]
            if key not in known:
                known[key] = solve_checked(program, model.units.sizes[columns], deadline)
            x, found.solved[block] = known[key].x, known[key].status == "optimal"
            found.best[columns] = found.point[columns] if x is None else x
        if blocks.any() and model.is_bit.any():
            integers, bits, weights = self._bits
            found.best[bits] = np.round(found.best - model.lowest)[integers] // weights % 2

    @cached_property
    def _bits(self) -> tuple[Indices, Indices, Floats]:
        """Each bit's integer, its column, and its weight."""
        ties = in_bits(self._model.rows, np.zeros(self._model.size, dtype=bool))
        return entry_rows(ties), ties.indices, ties.data

    def better_plan(self, point: Floats, block: int, deadline: Deadline) -> Floats | None:
        """The point with a better plan for one block, if one is soon found. That proves nothing."""
        part = self.blocks.part(range(block, block + 1))
        program, here = part.of(self.program_at(point)[0]), point[part.columns]
        found = solve_program(program, deadline, _ROUGH_GAP, plain=True)
        if found.x is None or found.value >= program.value(here) - 1e2 * tie_margin(program, here):
            return None
        moved = point.copy()
        moved[part.columns] = found.x
        return moved

    def _far_for_nothing(self, found: Responses) -> Mask:
        """The blocks that went a long way on a slope within the tolerance. That could hide a nearer gain."""
        step, of_column, count = found.best - found.point, self.blocks.of_column, self.blocks.count
        is_far = sums(of_column, np.abs(step) > self._reach(found), count) > 0
        gain = sums(of_column, -step * found.program.gradient(found.point + step / 2), count)
        terms = sums(of_column, np.abs(step) * found.cost_sizes, count)
        return is_far & found.solved & (gain <= self._tolerance * terms)

    def _solve_relaxed(self, part: Part, found: Responses, deadline: Deadline) -> None:
        """Settles the blocks whose relaxation has whole integers, or offers nothing better than the point."""
        program, blocks = part.of(found.program), slice(part.blocks.start, part.blocks.stop)
        here, sizes = found.point[part.columns], found.cost_sizes[part.columns]
        block, natural = self.blocks.of_column[part.columns] - part.blocks.start, self._model.units.sizes
        if (
            program.matrix.nnz > _LARGE_ENTRIES
            and not program.integer.any()
            and _is_best(program, here, sizes)
        ):
            found.solved[blocks] = True
            return
        # Under a big-M a relaxation says nothing. With the integers held, it still shows what is unbounded.
        is_held = program.integer & self._has_big_m[blocks][block]
        held = np.clip(np.round(here), program.lower, program.upper)[is_held]
        optimum = certified(program.with_fixed(is_held, held).relaxed(), natural[part.columns], deadline)
        if optimum.x is None and len(part.blocks) > 1 and not deadline.passed:
            for half in (part.blocks[: len(part.blocks) // 2], part.blocks[len(part.blocks) // 2 :]):
                self._solve_relaxed(self.blocks.part(half), found, deadline)
            return
        if optimum.x is None and optimum.status != "infeasible" and not deadline.passed:
            ray = descent_ray(program, deadline)
            if ray is not None and -program.cost @ ray > self._tolerance * (sizes @ np.abs(ray)):
                found.best[part.columns], found.unbounded[blocks] = here + ray, True
                return
            if optimum.status != "unbounded" and (program.integer.any() or ray is None):
                return
            # A slope that is only rounding goes on for ever too, so look no farther than is plausible.
            found.boxed.add(part.blocks.start)
            boxed = self._boxed(part, found).with_fixed(is_held, held)
            optimum = certified(boxed.relaxed(), natural[part.columns], deadline)
        if optimum.x is None:
            return
        x, count = optimum.x, len(part.blocks)
        whole = np.where(program.integer, np.round(x), x)
        is_whole = sums(block, np.abs(x - whole) > 1e-12, count) == 0
        gain = sums(block, (here - x) * program.gradient((here + x) / 2), count)
        is_idle = gain <= ROUNDING * sums(block, sizes * np.abs(here - x), count)
        found.best[part.columns] = np.where((is_whole & ~is_idle)[block], whole, here)
        found.solved[blocks] = (is_whole | is_idle) & ~self._has_big_m[blocks]

    def _reach(self, found: Responses) -> Floats:
        """How far each column can plausibly move, by its own size and by the values in its block."""
        model, of_column = self._model, self.blocks.of_column
        shares = np.where(model.integer, 0.0, found.point / model.units.sizes)
        reach = (
            _PLAUSIBLE
            * model.units.sizes
            * np.maximum(maxima(of_column, shares, self.blocks.count), 1.0)[of_column]
        )
        return np.where(model.integer, np.inf, reach)

    def _boxed(self, part: Part, found: Responses) -> Program:
        program, here, reach = (
            part.of(found.program),
            found.point[part.columns],
            self._reach(found)[part.columns],
        )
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
