"""Rules and `maximize` or `minimize` on the polytope of equilibrium path flows: branching over warm LPs."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from attrs import frozen

from marketsim.arrays import Floats, Indices, largest
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.highs import Highs
from marketsim.solvers.program import Optimum
from marketsim.traffic.expressions import affine_rows, alternatives, excesses
from marketsim.traffic.paths import Measure
from marketsim.traffic.ties import Ties

# An alternative of a rule: the rule's position, and its own within the rule.
Alternative = tuple[int, int]


@frozen
class _Branch:
    enforced: frozenset[Alternative]
    waived: frozenset[Alternative]


def best_moves(ties: Ties, deadline: Deadline, slack: float = 0.0, leeway: float = 0.0) -> Optimum:
    """The moves that obey the model's rules and are best by its choice.

    `slack` is as for `Ties.program`; a rule may be missed by `leeway` times a class's typical demand.
    """
    search, best = _Search(ties, slack, leeway), Optimum("infeasible")
    branches = [search.root]
    while branches:
        branch = branches.pop()
        found = search.solve(branch, deadline)
        if found.status == "limit":
            return Optimum("limit", best.x)
        if found.x is None or found.value >= best.value:
            continue
        children = search.children(branch, found.x)
        if children is not None:
            branches += children
        elif ties.state.model.objective is None:
            return found
        else:
            best = found
    return best


class _Search:
    """One LP with a row for every part of every rule, which counts only in the branches that enforce it."""

    def __init__(self, ties: Ties, slack: float, leeway: float) -> None:
        self._ties, model = ties, ties.state.model
        self._needed: list[int] = []
        self._rows: list[list[Indices]] = []
        parts = [np.zeros((0, len(ties.target) + 1))]
        for rule in model.rules:
            needed, choices = alternatives(rule)
            self._needed.append(needed)
            self._rows.append([])
            for constraints in choices:
                start = sum(map(len, parts))
                parts += [self._in_moves(excess) for each in constraints for excess in excesses(each)]
                self._rows[-1].append(np.arange(start, sum(map(len, parts))))
        rows = np.vstack(parts)
        self._matrix = sp.csr_array(rows[:, :-1])
        self._room = leeway * model.classes.typical_demand - rows[:, -1]
        program = ties.program(slack)
        self._first = len(program.row_lower)
        program = program.with_rows(self._matrix, -np.inf, np.inf)
        if model.objective is not None:
            cost = self._in_moves(model.objective if model.maximize is None else -model.objective)[0, :-1]
            program = program.with_cost(cost / (largest(cost) or 1.0))
        self._highs = Highs(program)

    @property
    def root(self) -> _Branch:
        certain = [rule for rule, rows in enumerate(self._rows) if self._needed[rule] == len(rows)]
        return _Branch(frozenset(each for rule in certain for each in self._alternatives(rule)), frozenset())

    def solve(self, branch: _Branch, deadline: Deadline) -> Optimum:
        upper = np.full(len(self._room), np.inf)
        for rule, each in branch.enforced:
            upper[self._rows[rule][each]] = self._room[self._rows[rule][each]]
        self._highs.set_row_bounds(self._first + np.arange(len(upper)), np.full(len(upper), -np.inf), upper)
        return self._highs.solve(deadline)

    def children(self, branch: _Branch, moves: Floats) -> list[_Branch] | None:
        """The branches on an alternative of the first broken rule; None if no rule is broken."""
        is_met = self._matrix @ moves <= self._room + 1e-9
        for rule, rows in enumerate(self._rows):
            unmet = [
                each
                for each in self._alternatives(rule)
                if each not in branch.enforced and not is_met[rows[each[1]]].all()
            ]
            if len(rows) - len(unmet) >= self._needed[rule]:
                continue
            waived = branch.waived.intersection(self._alternatives(rule))
            chosen = [each for each in unmet if each not in waived][-1]
            enforced = _Branch(branch.enforced | {chosen}, branch.waived)
            if len(rows) - len(waived) == self._needed[rule]:
                return [enforced]
            return [_Branch(branch.enforced, branch.waived | {chosen}), enforced]
        return None

    def _alternatives(self, rule: int) -> Iterator[Alternative]:
        return ((rule, each) for each in range(len(self._rows[rule])))

    def _in_moves(self, expression: object) -> Floats:
        """A row for each entry: what each move adds to it, and last its value before any move."""
        ties = self._ties

        def row_of(measure: Measure) -> Floats:
            weights = ties.state.model.weights(measure, ties.paths)
            return np.append(weights[ties.target] - weights[ties.source], weights @ ties.paths.flow)

        matrix, constants = affine_rows(expression, row_of, len(ties.target) + 1)
        matrix[:, -1] += constants
        return matrix
