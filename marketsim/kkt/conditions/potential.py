"""Reading a game's structure: whether weights on its rows make it the KKT system of one convex program.

That is a weighted potential (Monderer and Shapley, 1996), or among price takers welfare (Samuelson, 1952).
Scaling a player's cost changes none of its choices, and an affine map is a gradient exactly if its matrix is
symmetric. So players' gradients must be symmetric among themselves, and so must the clearing rows in the
prices; and what a player is paid must mirror what it adds to a clearing row.
"""

import numpy as np
import scipy.sparse as sp
from attrs import frozen
from scipy.sparse.csgraph import breadth_first_order, connected_components

from marketsim.arrays import (
    Floats,
    Indices,
    Mask,
    Sparse,
    entry_rows,
    from_entries,
    maxima,
    rescaled,
    submatrix,
)
from marketsim.kkt.expressions.rows import SHARED
from marketsim.kkt.model.matrices import Model
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.programs.semidefinite import is_semidefinite

_ROUNDING = 1e-11


@frozen(eq=False)
class Potential:
    """`program` minimises minus the potential; among price takers that is minus welfare, up to a constant.
    The payoffs' own `constant` is kept out of it, since a large one would swallow the differences.

    Its rows are the players' constraints, then the clearing rows, whose duals are the prices. A price's own
    column stands for the demand that reacts to it. The heaviest player has weight 1.
    """

    program: Program
    weights: Floats
    row_weights: Floats
    cleared: Indices
    constant: float
    # The user's money for one unit of the program's.
    money: float

    def kkt_point(self, optimum: Optimum) -> Floats:
        """The columns and multipliers of the joint BC-MLCP, from an optimum of the program."""
        assert optimum.x is not None and optimum.duals is not None
        count, point = len(self.row_weights), optimum.x[: len(self.weights)].copy()
        point[self.cleared] = optimum.duals[count : count + len(self.cleared)]
        return np.concatenate([point, optimum.duals[:count] / self.row_weights])


@frozen(eq=False)
class Structure:
    """`curvature` is the symmetric part of the weighted conditions, if that is semidefinite: the game is
    monotone.
    """

    potential: Potential | None = None
    curvature: Sparse | None = None


def find_structure(model: Model, optimised: Mask) -> Structure:
    """The potential, integer terms included; and monotonicity in the `optimised` columns alone."""
    held = model.constraints.held
    if not held.nnz:
        weights = _weights(model, model.coupling)
        potential = _potential(model, weights) if _are_allowed(model, weights) else None
        if potential is not None:
            assert potential.program.hessian is not None
            return Structure(potential, _only(potential.program.hessian, optimised))
    if optimised[held.indices].any():
        return Structure()
    coupling = _only(model.coupling, optimised)
    units = model.units
    as_stated = np.where(model.owner >= 0, units.money[model.owner], units.columns * units.markets)
    for weights in (_weights(model, coupling), as_stated):
        weighted = rescaled(coupling, weights, np.ones(model.size))
        curvature = _without_rounding(weighted + weighted.T, weighted)
        if _are_allowed(model, weights) and is_semidefinite(curvature):
            return Structure(None, curvature)
    return Structure()


def _only(matrix: Sparse, kept: Mask) -> Sparse:
    if kept.all():
        return matrix
    rows = entry_rows(matrix)
    inside = kept[rows] & kept[matrix.indices]
    return from_entries(rows[inside], matrix.indices[inside], matrix.data[inside], matrix.shape)


def _are_allowed(model: Model, weights: Floats) -> bool:
    """Only an equation may change its sign."""
    return bool(np.isfinite(weights).all() and (weights[(model.owner >= 0) | model.nonneg] > 0).all())


def _without_rounding(difference: Sparse, source: Sparse) -> Sparse:
    """`difference`, which comes from `source` and its transpose, without what all but cancelled."""
    difference = sp.csr_array(difference)
    if not difference.nnz:
        return difference
    rows = entry_rows(difference)
    sizes = np.abs(source[rows, difference.indices]) + np.abs(source[difference.indices, rows])
    kept = np.abs(difference.data) > _ROUNDING * sizes
    return from_entries(rows[kept], difference.indices[kept], difference.data[kept], difference.shape)


def _groups(model: Model) -> tuple[Indices, int]:
    """Columns that must have one weight: a player's, and those of all players with a shared constraint."""
    count = len(model.players)
    of_player = np.arange(count)
    if (model.constraints.owner == SHARED).any():
        rows, players = model.players_in_rows()
        joins = from_entries(rows, players, np.ones(len(rows)), (model.rows.size, count))
        of_player = connected_components(sp.block_array([[None, joins.T], [joins, None]]), directed=False)[1][
            :count
        ]
    is_cleared = model.owner < 0
    groups = np.where(is_cleared, count + np.cumsum(is_cleared) - 1, of_player[np.maximum(model.owner, 0)])
    return groups, count + int(is_cleared.sum())


def _weights(model: Model, coupling: Sparse) -> Floats:
    """For each column, the weight that makes the conditions symmetric along a spanning tree of the groups."""
    groups, count = _groups(model)
    i, j = entry_rows(coupling), coupling.indices
    between = groups[i] != groups[j]
    if not between.any():
        return np.ones(model.size)
    i, j, there = i[between], j[between], coupling.data[between]
    back = coupling[j, i] * np.where((model.owner[i] < 0) == (model.owner[j] < 0), 1.0, -1.0)
    if (there == back).all():
        return np.ones(model.size)
    mutual = back != 0
    keys, first = np.unique(groups[i][mutual] * count + groups[j][mutual], return_index=True)
    ratios = (there[mutual] / back[mutual])[first]
    tails, heads = np.divmod(keys, count)
    graph = from_entries(tails, heads, np.ones(len(keys)), (count, count))
    component = connected_components(graph, directed=False)[1]
    # One more node, joined to the first group of each component, lets one search grow all the trees.
    roots = np.unique(component, return_index=True)[1]
    ends = np.append(tails, np.full(len(roots), count)), np.append(heads, roots)
    forest = from_entries(*ends, np.ones(len(ends[0])), (count + 1, count + 1))
    parent = breadth_first_order(forest, count)[1].astype(np.int64)
    parent[count] = count
    weights = np.ones(count + 1)
    inner = np.flatnonzero(parent != count)
    weights[inner] = ratios[np.searchsorted(keys, parent[inner] * count + inner)]
    while (parent != count).any():
        weights, parent = weights * weights[parent], parent[parent]
    players = len(model.players)
    heaviest = maxima(component[:players], weights[:players], count)
    return (weights[:count] / np.where(heaviest > 0, heaviest, 1.0)[component])[groups]


def _potential(model: Model, weights: Floats) -> Potential | None:
    is_cleared, ones = model.owner < 0, np.ones(model.size)
    weighted = rescaled(model.coupling, weights, ones)
    signed = rescaled(weighted, np.where(is_cleared, -1.0, 1.0), ones)
    if _without_rounding(signed - signed.T, signed).nnz:
        return None
    rows = entry_rows(weighted)
    alike = is_cleared[rows] == is_cleared[weighted.indices]
    hessian = from_entries(rows[alike], weighted.indices[alike], weighted.data[alike], weighted.shape)
    if not is_semidefinite(hessian):
        return None
    constraints, cleared = model.constraints, np.flatnonzero(is_cleared)
    sides = -np.concatenate([constraints.constant, (weights * model.surplus)[cleared]])
    equal = np.concatenate([constraints.equal, ~model.nonneg[cleared]])
    reach = np.where(hessian.diagonal() > 0, np.inf, 0.0)
    player_weights = np.ones(len(model.players))
    player_weights[model.owner[~is_cleared]] = weights[~is_cleared]
    program = Program(
        weights * model.objectives.cost,
        sp.vstack([constraints.own, submatrix(weighted, is_cleared, ones > 0)], format="csr"),
        sides,
        np.where(equal, sides, np.inf),
        np.where(is_cleared, -reach, np.where(model.integer, model.lowest, model.lower)),
        np.where(is_cleared, reach, np.where(model.integer, model.highest, model.upper)),
        model.integer,
        hessian,
    )
    per_money = player_weights / model.units.money
    constant = per_money @ model.objectives.rest.constant - program.value(model.units.point(0 * ones))
    row_weights = np.ones(constraints.size)
    row_weights[entry_rows(constraints.own)] = weights[constraints.own.indices]
    return Potential(program, weights, row_weights, cleared, float(constant), float(1 / per_money.max()))
