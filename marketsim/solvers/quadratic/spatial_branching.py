"""The global minimum of a quadratic function, or of the greatest of several, over the points of an LPCC.

The points lie in few directions from any one of them (`affine_hull`), and what matters is the curvature along
those: price × quantity is linear if either is the same throughout. Along the eigenvectors of that curvature a
function is a linear part plus a sum of ±½s². Tangents lie under a convex square, and between two values of s
the secant lies under a concave one, so each gives an LPCC whose least cost is a lower bound. Halving the
range of s quarters the secant's error, which makes the bounds meet the values (Falk and Soland, 1969).
"""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices, Mask, absolute, from_entries, submatrix
from marketsim.solvers.complementarity.lpcc import LPCC, Optimality, Solution
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.polynomial import Quadratic
from marketsim.solvers.programs.program import Program
from marketsim.solvers.quadratic.affine_hull import Minimiser, directions

# Shares of a function's terms: curvature that is rounding, and the error that a proof may leave.
_FLAT, _CLOSE = 1e-8, 1e-8
_FIRST_NODES, _MOST_NODES, _FEW_PAIRS = 30, 2_000, 12
_WEAKEST_FIRST: tuple[Optimality, ...] = ("unbounded", "open", "proved")
# In the columns' scales: where the first tangents lie, and how far an endless range is searched.
_FIRST_TANGENTS = (0.0, 0.1, -0.1, 1.0, -1.0)
_FAR = 1e3


@frozen(eq=False)
class Least:
    """The best solution found, and a bound at or below the least value.

    Here `unbounded` only says that no bound was found: a claim needs a direction.
    """

    solution: Solution
    bound: float = -np.inf


def minimise_globally(
    points: LPCC,
    functions: Sequence[Quadratic],
    sizes: Floats,
    minimise: Minimiser,
    deadline: Deadline,
    enough: float = np.inf,
) -> Least:
    """`sizes` are those of the first columns. The search ends once the bound is above `enough`."""
    size = points.program.size
    functions = [each.widened(size) for each in functions]
    is_free = points.program.lower < points.program.upper
    fixed = np.where(is_free, 0.0, points.program.lower)
    is_curved = np.any([is_free & (absolute(each.hessian) @ is_free > 0) for each in functions], axis=0)
    if len(functions) == 1 and not is_curved.any():
        found = minimise(points, functions[0].gradient(fixed))
        is_proved = found.z is not None and found.optimality == "proved"
        return Least(found, functions[0].value(found.z) if is_proved and found.z is not None else -np.inf)
    first = minimise(points, np.zeros(0))
    if first.z is None:
        return Least(first, np.inf if first.status == "infeasible" else -np.inf)
    if deadline.passed:
        return Least(evolve(first, optimality="open"))
    scales = np.abs(first.z) + np.pad(sizes, (0, size - len(sizes)), constant_values=1.0)
    basis = directions(points, first.z, np.flatnonzero(is_curved), scales[is_curved], minimise)
    if basis is None:
        return Least(evolve(first, optimality="open"))
    tree = _Tree(points, functions, first.z, scales, is_curved, basis, minimise)
    has_few_pieces = 0 < len(points.pairs) <= _FEW_PAIRS
    least = tree.search(deadline, enough, _FIRST_NODES if has_few_pieces else _MOST_NODES)
    is_over = least.solution.optimality == "proved" or least.bound >= enough or deadline.passed
    if is_over or not has_few_pieces:
        return least
    # A function may be bent across the pieces and yet flat on each, where no number of secants would do.
    parts = [
        minimise_globally(each, functions, sizes, minimise, deadline, enough)
        for each in _pieces(points, minimise)
    ]
    points_found = [each.solution.z for each in (least, *parts) if each.solution.z is not None]
    best = min(points_found, key=lambda z: max(function.value(z) for function in functions))
    ends = {each.solution.optimality for each in parts if each.solution.status != "infeasible"} or {"open"}
    weakest = next(each for each in _WEAKEST_FIRST if each in ends)
    bound = min((each.bound for each in parts), default=-np.inf)
    return Least(
        Solution("solved", best, weakest), max(least.bound, bound) if points_found[1:] else least.bound
    )


def _pieces(points: LPCC, minimise: Minimiser) -> Iterator[LPCC]:
    """Sets that hold all the points, each with a side chosen for every pair unless time ran out."""
    status = minimise(points, np.zeros(0)).status
    if status == "infeasible":
        return
    if status == "limit" or not len(points.pairs):
        yield points
        return
    first = np.arange(len(points.pairs)) == 0
    for zero, tight in ((first, first & False), (first & False, first)):
        yield from _pieces(points.with_sides(zero, tight), minimise)


class _Tree:
    """After the LPCC's columns come each square's level s, its value, and the greatest function's.

    A level is measured from the start, in the columns' scales. Square j adds ½ · curvature[j] · s² to the
    function `owner[j]`. Money is measured in `unit`.
    """

    def __init__(
        self,
        points: LPCC,
        functions: Sequence[Quadratic],
        start: Floats,
        scales: Floats,
        is_curved: Mask,
        basis: Floats,
        minimise: Minimiser,
    ) -> None:
        self._points, self._functions, self._start, self._minimise = points, functions, start, minimise
        size, steps, parts = len(start), basis * scales[is_curved], []
        for number, each in enumerate(functions):
            hessian = submatrix(each.hessian, is_curved, is_curved)
            values, vectors = np.linalg.eigh(steps @ (hessian @ steps.T))
            along = np.abs(vectors.T @ steps)
            kept = np.abs(values) > _FLAT * np.einsum("ij,ji->i", along, absolute(hessian) @ along.T)
            kept &= np.abs(values) > 1e-12 * (absolute(hessian) @ scales[is_curved]) @ scales[is_curved]
            parts.append((np.full(kept.sum(), number), values[kept], (vectors.T @ basis)[kept]))
        self._owner, curvature, axes = map(np.concatenate, zip(*parts, strict=True))
        self._axes = np.zeros((len(curvature), size))
        self._axes[:, is_curved] = np.where(np.abs(axes) > 1e-12, axes, 0.0) / scales[is_curved]
        is_free = points.program.lower < points.program.upper
        slopes = np.array([each.gradient(start) * is_free for each in functions])
        self._unit = max(np.abs(slopes * scales).max(initial=0.0), np.abs(curvature).max(initial=0.0)) or 1.0
        self._slopes, self._curvature = slopes / self._unit, curvature / self._unit
        self._values = np.array([each.value(start) for each in functions])
        self._levels: Indices = size + np.arange(len(curvature))
        self._tangents = [np.full(len(curvature), level) for level in _FIRST_TANGENTS]
        self._best = start

    def search(self, deadline: Deadline, enough: float, most_nodes: int) -> Least:
        lower, upper, optimality = self._ranges()
        order, left = count(), np.inf
        nodes = [(-np.inf, next(order), lower, upper)]
        for _ in range(most_nodes):
            if not nodes or deadline.passed or nodes[0][0] >= min(self._target(), enough):
                break
            bound, _, lower, upper = heapq.heappop(nodes)
            relaxed = self._relaxed(lower, upper)
            found = self._minimise(relaxed, relaxed.program.cost)
            if found.status == "infeasible" and bound > -np.inf:
                continue
            farthest = np.abs(self._tangents).max(initial=0.0)
            if found.optimality == "unbounded" and (self._curvature > 0).any() and farthest < _FAR**2:
                self._tangents += [np.full(len(lower), sign * 30 * farthest) for sign in (1, -1)]
                heapq.heappush(nodes, (bound, next(order), lower, upper))
                continue
            if found.z is not None:
                self._offer(found.z)
            if found.z is None or found.optimality != "proved":
                left, optimality = min(left, bound), found.optimality if found.z is not None else "open"
                continue
            bound = max(bound, self._values.max() + self._unit * found.z[-1])
            self._polish(relaxed, found.z, deadline)
            levels = np.clip(found.z[self._levels], lower, upper)
            errors = self._errors(levels, found.z[self._levels + len(levels)])
            if bound >= self._target() or errors.sum() * self._unit <= self._margin(found.z):
                left = min(left, bound) if bound < self._target() - 10 * self._margin(found.z) else left
                continue
            worst = int(np.argmax(errors))
            self._tangents.append(levels)
            for half in _halves(lower, upper, worst, levels[worst]) if self._curvature[worst] < 0 else ():
                heapq.heappush(nodes, (bound, next(order), *half))
            if self._curvature[worst] > 0:
                heapq.heappush(nodes, (bound, next(order), lower, upper))
        bound = (
            min([left, self._target(), *(node[0] for node in nodes)]) if optimality == "proved" else -np.inf
        )
        if optimality == "proved" and bound < self._target():
            optimality = "open"
        return Least(Solution("solved", self._best, optimality), bound)

    def _value(self, x: Floats) -> float:
        return max(each.value(x) for each in self._functions)

    def _margin(self, x: Floats) -> float:
        return _CLOSE * max(each.terms(x) for each in self._functions) + 1e-3 * _CLOSE * self._unit

    def _target(self) -> float:
        """A node with this bound has nothing better to offer."""
        return self._value(self._best) - self._margin(self._best)

    def _offer(self, x: Floats) -> None:
        x = x[: len(self._start)]
        if self._value(x) < self._value(self._best) and self._points.residual(x) <= 1e-9:
            self._best = x

    def _ranges(self) -> tuple[Floats, Floats, Optimality]:
        """Of the concave squares' levels. One with no end is cut off, and then nothing is proved."""
        ends = np.array([[-np.inf], [np.inf]]) * np.ones(len(self._levels))
        optimality: Optimality = "proved"
        for square in np.flatnonzero(self._curvature < 0):
            for side, sign in enumerate((1.0, -1.0)):
                found = self._minimise(self._points, sign * self._axes[square])
                if found.z is None or found.optimality != "proved":
                    ends[side, square] = -sign * _FAR
                    optimality = "unbounded" if found.optimality == "unbounded" else "open"
                else:
                    ends[side, square] = self._axes[square] @ (found.z - self._start) - sign * 1e-10
                    self._offer(found.z)
        return ends[0], ends[1], optimality

    def _with_levels(self, lower: Floats, upper: Floats) -> Program:
        squares, origin = len(lower), self._axes @ self._start
        program = self._points.program.with_cost(np.zeros(0)).with_columns(np.zeros(squares), lower, upper)
        return program.with_rows(sp.csr_array(np.hstack([self._axes, -np.eye(squares)])), origin, origin)

    def _relaxed(self, lower: Floats, upper: Floats) -> LPCC:
        """Each value is held above the tangents to ½s², or above the secant to −½s²."""
        squares, is_convex = len(lower), self._curvature > 0
        cost = np.append(np.zeros(squares), 1.0)
        program = self._with_levels(lower, upper).with_columns(cost, -np.inf, np.inf)
        convex, concave = np.flatnonzero(is_convex), np.flatnonzero(~is_convex)
        at = np.concatenate([each[convex] for each in self._tangents])
        which = np.append(np.tile(convex, len(self._tangents)), concave)
        slopes = np.append(at, -(lower[concave] + upper[concave]) / 2)
        sides = np.append(-at * at / 2, lower[concave] * upper[concave] / 2)
        rows, levels = np.tile(np.arange(len(which)), 2), self._levels[which]
        entries = rows, np.append(levels + squares, levels), np.append(np.ones(len(which)), -slopes)
        program = program.with_rows(from_entries(*entries, (len(which), program.size)), sides)
        above = np.zeros((len(self._functions), program.size))
        above[:, : len(self._start)], above[:, -1] = -self._slopes, 1.0
        above[self._owner, self._levels + squares] = -np.abs(self._curvature)
        sides = (self._values - self._values.max()) / self._unit - self._slopes @ self._start
        return self._points.with_program(program.with_rows(sp.csr_array(above), sides))

    def _errors(self, levels: Floats, values: Floats) -> Floats:
        return np.maximum(self._curvature * levels**2 / 2 - np.abs(self._curvature) * values, 0.0)

    def _polish(self, relaxed: LPCC, x: Floats, deadline: Deadline) -> None:
        """Tangents never quite reach the bottom of a square, so solve for it on x's side of every pair."""
        if len(self._functions) > 1 or not (self._curvature > 0).any():
            return
        levels, zero = x[self._levels], relaxed.nearer_zero(x)
        program = self._with_levels(relaxed.program.lower[self._levels], relaxed.program.upper[self._levels])
        piece, whole = self._points.with_program(program).with_sides(zero, ~zero).program, program.integer
        squares = sp.diags_array(np.append(0 * self._start, np.maximum(self._curvature, 0.0)), format="csr")
        convex = evolve(
            piece.with_fixed(whole, np.round(x[: program.size][whole])),
            cost=np.append(self._slopes[0], np.minimum(self._curvature, 0.0) * levels),
            hessian=squares,
        )
        if (found := solve_convex(convex, deadline)).x is not None:
            self._offer(found.x)
            self._tangents.append(found.x[self._levels])


def _halves(lower: Floats, upper: Floats, square: int, level: float) -> list[tuple[Floats, Floats]]:
    """A cut at the point makes the secant exact there; one near an end would leave the range as it is."""
    width = upper[square] - lower[square]
    higher, shorter = lower.copy(), upper.copy()
    higher[square] = shorter[square] = np.clip(level, lower[square] + width / 10, upper[square] - width / 10)
    return [(lower, shorter), (higher, upper)]
