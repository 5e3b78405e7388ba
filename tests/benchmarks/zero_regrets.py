"""Zero Regrets (Dragotto and Scatamacchia, 2023) for knapsack games, written directly on HiGHS.

Maximise the total payoff over all feasible packings. If a player then has a better packing, add the
inequality that it must earn at least as much as with that one, and solve again.
"""

from itertools import combinations

import highspy
import numpy as np


def _solver(worth):
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0}.items():
        solver.setOptionValue(name, value)
    count = len(worth)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsCost(count, np.arange(count), -worth.astype(float))
    return solver


def _add_row(solver, row, lower, upper):
    columns = np.flatnonzero(row)
    solver.addRow(lower, upper, len(columns), columns, row[columns].astype(float))


def _packed(solver, count):
    solver.changeColsIntegrality(count, np.arange(count), np.ones(count, dtype=np.uint8))
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.round(solver.getSolution().col_value[:count])


def best_equilibrium(game):
    """The greatest total payoff at an equilibrium, or None if there is none; and the rounds that it took."""
    players, items = game.profit.shape
    pairs, own = list(combinations(range(players), 2)), np.arange(game.profit.size).reshape(players, items)
    both = own.size + np.arange(len(pairs) * items).reshape(len(pairs), items)
    payoffs = np.zeros((players, own.size + both.size))
    for i in range(players):
        payoffs[i, own[i]] = game.profit[i]
    for columns, (i, j) in zip(both, pairs, strict=True):
        payoffs[i, columns], payoffs[j, columns] = game.cross[i, j], game.cross[j, i]
    master, unit = _solver(payoffs.sum(axis=0)), np.eye(payoffs.shape[1])
    for i in range(players):
        _add_row(master, game.weight[i] @ unit[own[i]], -np.inf, game.room[i])
    for columns, (i, j) in zip(both, pairs, strict=True):
        for product, first, second in zip(unit[columns], unit[own[i]], unit[own[j]], strict=True):
            for row, upper in ((product - first, 0), (product - second, 0), (first + second - product, 1)):
                _add_row(master, row, -np.inf, upper)
    rounds = 0
    while (x := _packed(master, own.size)) is not None:
        x, rounds, total, is_content = x.reshape(players, items), rounds + 1, 0.0, True
        for i in range(players):
            worth = game.profit[i] + (game.cross[i] * x).sum(axis=0)
            alone = _solver(worth)
            _add_row(alone, game.weight[i], -np.inf, game.room[i])
            better, total = _packed(alone, items), total + worth @ x[i]
            if worth @ better > worth @ x[i] + 0.5:
                row, is_content = payoffs[i].copy(), False
                row[: own.size] -= (game.cross[i] * better).ravel()
                _add_row(master, row, game.profit[i] @ better, np.inf)
        if is_content:
            return total, rounds
    return None, rounds
