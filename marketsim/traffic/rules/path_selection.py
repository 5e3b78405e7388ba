"""Rules, and `maximize` or `minimize`, on the polytope of equilibrium path flows.

A rule asks that k of its alternatives hold, each a set of rows g(y) ≤ 0 in the moves y of `Ties`. Alternative
j gets a binary u_j and a slack s_j, as in the core's own rules:

    g(y) ≤ s_j,    0 ≤ s_j ⊥ u_j ≥ 0,    Σ_j u_j ≥ k.

A chosen alternative has no slack, and one that is not chosen has any, so no big-M is needed. With the rows of
the polytope that is an LPCC, which the core's complete search solves. Its points are exactly the equilibria
that obey the rules, so its `infeasible` and `proved` are true of the game.

Where every alternative must hold there is nothing to branch on, and the simplex method is tried first: on a
city it is faster than the interior point that the core takes for so large an LP. Only its optimum is used.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve

from marketsim.arrays import Floats, largest
from marketsim.game.rules import Constraints
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.methods import solve_lpcc
from marketsim.solvers.programs.program import Program
from marketsim.traffic.model.flow_expressions import affine_rows, alternatives, excesses
from marketsim.traffic.model.paths import Measure
from marketsim.traffic.rules.tied_paths import Ties


def best_moves(ties: Ties, deadline: Deadline, slack: float = 0.0, leeway: float = 0.0) -> Solution:
    """The moves that obey the model's rules and are best by its choice.

    `slack` is as for `Ties.program`; a rule may be missed by `leeway` times a class's typical demand.
    """
    model, rules = ties.state.model, [alternatives(rule) for rule in ties.state.model.rules]
    program = _with_switches(ties.program(slack), rules)
    choices = [constraints for _, each in rules for constraints in each]
    switches, room = 2 * len(choices), leeway * model.classes.typical_demand
    for column, constraints in enumerate(choices):
        for rows in (_in_moves(ties, excess) for each in constraints for excess in excesses(each)):
            slacks = np.tile(-np.eye(1, switches, column), (len(rows), 1))
            matrix = sp.csr_array(np.hstack([slacks, rows[:, :-1]]))
            program = program.with_rows(matrix, -np.inf, room - rows[:, -1])
    if model.objective is not None:
        cost = _in_moves(ties, model.objective if model.maximize is None else -model.objective)[0, :-1]
        program = program.with_cost(np.pad(cost / (largest(cost) or 1.0), (switches, 0)))
    if not program.integer.any() and (best := Highs(program).solve(deadline)).status == "optimal":
        found = Solution("solved", best.x)
    else:
        found = solve_lpcc(LPCC(program, np.arange(len(choices))), deadline=deadline)
    return found if found.z is None else evolve(found, z=found.z[switches:])


def _with_switches(polytope: Program, rules: list[tuple[int, list[Constraints]]]) -> Program:
    """The columns are all s, all u, and the moves. Row j is u_j ≥ 0, so that it pairs with s_j."""
    needed, sizes = np.array([(k, len(choices)) for k, choices in rules], dtype=int).reshape(-1, 2).T
    rule, count = np.repeat(np.arange(len(rules)), sizes), sizes.sum()
    is_certain, chosen = (needed >= sizes)[rule], np.eye(count, 2 * count, count)
    totals = (np.arange(len(rules))[:, None] == rule) @ chosen
    return Program(
        np.zeros(2 * count + polytope.size),
        sp.block_diag([sp.csr_array(np.vstack([chosen, totals])), polytope.matrix], format="csr"),
        np.concatenate([np.zeros(count), needed, polytope.row_lower]),
        np.concatenate([np.full(count + len(rules), np.inf), polytope.row_upper]),
        np.concatenate([np.zeros(count), is_certain, polytope.lower]),
        np.concatenate([np.where(is_certain, 0.0, np.inf), np.ones(count), polytope.upper]),
        np.concatenate([np.zeros(count, dtype=bool), ~is_certain, np.zeros(polytope.size, dtype=bool)]),
    )


def _in_moves(ties: Ties, expression: object) -> Floats:
    """A row for each entry: what each move adds to it, and last its value before any move."""

    def row_of(measure: Measure) -> Floats:
        weights = ties.state.model.weights(measure, ties.paths)
        return np.append(weights[ties.target] - weights[ties.source], weights @ ties.paths.flow)

    matrix, constants = affine_rows(expression, row_of, len(ties.target) + 1)
    matrix[:, -1] += constants
    return matrix
