"""A bound and a good point for a program whose integers fall into blocks that only a few rows link.

Such are the periods of a market that a store joins. Put prices on the linking rows, and each block is a small
program of its own; whatever the prices, the sum of their least values is a lower bound (Geoffrion, 1974). The
prices come from a master that mixes the blocks' plans so far (Dantzig and Wolfe, 1960), and are drawn towards
the best ones to keep them from swinging. Most blocks end with one pattern in the mixture, so
trying the few others gives a point.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve

from marketsim.arrays import (
    Floats,
    Indices,
    absolute,
    entry_rows,
    from_entries,
    submatrix,
    sums,
    weighted_rows,
)
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.tangent_milp import TangentMILP
from marketsim.solvers.programs.blocks import components
from marketsim.solvers.programs.optimality import is_closed
from marketsim.solvers.programs.program import Optimum, Program

# Only a row of so few entries, and with no integer, is taken for a link.
_LINK_ENTRIES = 8
_FEWEST_BLOCKS = 3
_ROUNDS, _ROUNDS_TO_A_POINT = 16, 4
# The weight of the best prices so far in the next ones.
_STEADY = 0.6
_REST = -1


def by_blocks(program: Program, relaxed: Optimum, best: Optimum, deadline: Deadline, gap: float) -> Optimum:
    """`best` or a better point, with a bound. `relaxed` is the optimum of the relaxation."""
    block, bound = _blocks(program), relaxed.value
    if block.max() + 1 < _FEWEST_BLOCKS or best.x is None:
        return evolve(best, bound=bound)
    assert relaxed.x is not None and relaxed.duals is not None
    room = max(best.value - relaxed.value, 0.0) / (block.max() + 1)
    split = _Split(program, block, relaxed.x, 4 * room)
    split.add_plans(best.x)
    prices = centre = relaxed.duals
    for count in range(1, _ROUNDS + 1):
        value = split.lagrangian(prices, deadline)
        bound, centre = (value, prices) if value > bound else (bound, centre)
        mixture = split.mixture(deadline)
        if mixture.x is None or mixture.duals is None or is_closed(program, best, bound, gap):
            break
        # The bound can rise no higher than the mixture, and seldom meets a point exactly.
        is_last = not gap or mixture.value - bound <= gap / 10 * abs(bound)
        if is_last or count % _ROUNDS_TO_A_POINT == 0:
            found = _rounded(program, split.patterns(mixture.x), deadline)
            best = min(best, found, key=lambda each: each.value)
            if is_last or best.x is None or is_closed(program, best, bound, gap):
                break
            split.add_plans(best.x)
        prices = _STEADY * centre + (1 - _STEADY) * mixture.duals
    return evolve(best, bound=min(bound, best.value))


def _blocks(program: Program) -> Indices:
    """Each column's block, or `_REST`. Columns with no integer join a block if they touch no other."""
    matrix, owner = program.matrix, entry_rows(program.matrix)
    count, everything = matrix.shape[0], np.ones(program.size, dtype=bool)
    joins = sums(owner, program.integer[matrix.indices], count) > 0
    joins |= np.diff(matrix.indptr) > _LINK_ENTRIES
    products = [] if program.hessian is None else [program.hessian]
    seeds, seed = components(program.size, submatrix(matrix, joins, everything), *products)
    is_loose = (sums(seed, program.integer, seeds) == 0)[seed]
    loose = is_loose[matrix.indices]
    ties = from_entries(owner[loose], matrix.indices[loose], np.ones(loose.sum()), matrix.shape)
    groups, group = components(program.size, ties, *products)
    touches = sp.csr_array(
        from_entries(owner, group[matrix.indices], 1.0 * loose, (count, groups)).T
        @ from_entries(owner, seed[matrix.indices], 1.0 * ~loose, (count, seeds))
    )
    host, has_one = np.full(groups, _REST), np.diff(touches.indptr) == 1
    host[has_one] = touches.indices[touches.indptr[:-1][has_one]]
    found = np.where(is_loose, host[group], seed)
    return np.unique(np.append(found, _REST), return_inverse=True)[1][:-1] - 1


class _Split:
    def __init__(self, program: Program, block: Indices, centre: Floats, room: float) -> None:
        self._program, self._block, self._count = program, block, int(block.max()) + 1
        matrix, owner = program.matrix, entry_rows(program.matrix)
        of_row = np.full(matrix.shape[0], _REST)
        of_row[owner] = block[matrix.indices]
        self._is_link = sums(owner, of_row[owner] != block[matrix.indices], len(of_row)) > 0
        self._in_master = self._is_link | (of_row == _REST)
        self._rest = program.part(self._in_master & ~self._is_link, block == _REST)
        self._milps = []
        for number in range(self._count):
            part = program.part(~self._is_link & (of_row == number), block == number)
            self._milps.append(TangentMILP(part, 0.0, plain=True))
            self._milps[-1].add_fan(centre[block == number], room)
        self._plans: list[Floats] = []

    def add_plans(self, x: Floats) -> None:
        self._plans.append(np.where(self._block == _REST, 0.0, x))
        for number, milp in enumerate(self._milps):
            milp.add_tangents([x[self._block == number]])

    def lagrangian(self, prices: Floats, deadline: Deadline) -> float:
        """The bound at these duals of the links. The blocks' best plans are kept for the mixture."""
        program = self._program
        sides = np.where(prices > 0, program.row_lower, program.row_upper)
        is_priced = self._is_link & np.isfinite(sides)
        prices = np.where(is_priced, prices, 0.0)
        cost = program.cost - weighted_rows(prices, program.matrix)
        # A slope that is only rounding would make a column with no bound run for ever.
        terms = np.abs(program.cost) + weighted_rows(np.abs(prices), absolute(program.matrix))
        cost[np.abs(cost) <= 1e-9 * terms] = 0.0
        value, x = program.offset + float(prices[is_priced] @ sides[is_priced]), np.zeros(program.size)
        for number, milp in enumerate(self._milps):
            milp.set_cost(cost[self._block == number])
            found = milp.solve(deadline)
            if found.x is None:
                return -np.inf
            x[self._block == number], value = found.x, value + found.bound
        self.add_plans(x)
        rest = solve_convex(evolve(self._rest, cost=cost[self._block == _REST]), deadline)
        return value + rest.value if rest.status == "optimal" else -np.inf

    def mixture(self, deadline: Deadline) -> Optimum:
        """The best mixture: the weight of each plan in each block, and duals of the whole program's rows."""
        program, count, is_rest = self._program, self._count, self._block == _REST
        inside, width = np.flatnonzero(~is_rest), count * len(self._plans)
        plan = (count * np.arange(len(self._plans))[:, None] + self._block[inside]).ravel()
        values = np.concatenate([x[inside] for x in self._plans])
        plans = from_entries(np.tile(inside, len(self._plans)), plan, values, (program.size, width))
        terms = np.concatenate([(x * program.gradient(x / 2))[inside] for x in self._plans])
        rest = program.part(self._in_master, is_rest)
        uses = submatrix(sp.csr_array(program.matrix @ plans), self._in_master, np.ones(width, dtype=bool))
        master = evolve(
            rest.with_columns(sums(plan, terms, width), 0.0, np.inf),
            matrix=sp.hstack([rest.matrix, uses], format="csr"),
            offset=program.offset,
        )
        weights = np.arange(width)
        shares = from_entries(weights % count, rest.size + weights, np.ones(width), (count, master.size))
        found = solve_convex(master.with_rows(shares, 1.0, 1.0), deadline)
        if found.x is None or found.duals is None:
            return found
        duals = np.zeros(len(self._in_master))
        duals[self._in_master] = found.duals[:-count]
        return evolve(found, x=found.x[rest.size :].reshape(-1, count), duals=duals)

    def patterns(self, weights: Floats) -> list[tuple[Indices, list[Floats]]]:
        """For each block, its integer columns and their patterns in a mixture, the heaviest first."""
        choices: list[tuple[Indices, list[Floats]]] = []
        for number, shares in enumerate(weights.T):
            columns = np.flatnonzero(self._program.integer & (self._block == number))
            plans = np.round([x[columns] for x in self._plans]) + 0.0
            patterns, which = np.unique(plans, axis=0, return_inverse=True)
            totals = sums(which.ravel(), shares, len(patterns))
            choices.append((columns, [patterns[k] for k in np.argsort(-totals) if totals[k] > 1e-6]))
        return choices


def _rounded(program: Program, choices: list[tuple[Indices, list[Floats]]], deadline: Deadline) -> Optimum:
    """From each block's likeliest pattern, change one block at a time to another while that helps."""

    def solved(x: Floats) -> Optimum:
        return solve_convex(program.with_fixed(program.integer, x[program.integer]), deadline)

    x = np.zeros(program.size)
    for columns, patterns in choices:
        x[columns] = patterns[0]
    best, trials = solved(x), [(columns, each) for columns, patterns in choices for each in patterns]
    for columns, pattern in trials:
        if (x[columns] != pattern).any():
            other = x.copy()
            other[columns] = pattern
            if (found := solved(other)).value < best.value:
                best, x = found, other
    return best
