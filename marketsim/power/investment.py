"""Units that have yet to be built."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats
from marketsim.game.labels import labelled
from marketsim.power.cells import Block, Term, bounded, column, weighted
from marketsim.power.units import Unit
from marketsim.power.values import numbers_of


class Investment:
    """The MW `built` of each unit with an investment cost, with their `constraints` and `cost`.

    A unit that is switched on and off is built whole or not at all; any other in any size.
    """

    def __init__(
        self, units: Sequence[Unit], availability: Floats, output: Block, reserve: Block, on: Block
    ) -> None:
        self.built: dict[int, cp.Expression] = {}
        self.constraints: list[cp.Constraint] = []
        self.cost: Term = 0.0
        for row, unit in enumerate(units):
            if unit.investment_cost is None:
                continue
            cells = output.cells.where(column(range(len(units))) == row)
            most, name = numbers_of(unit.capacity)[:1], f"built {unit.name}"
            if on.cells.mask[row, 0]:
                decision = cp.Variable(name=name, boolean=True)
                self.built[row], limit = most[0] * decision, on.at(cells) <= decision
            else:
                size = labelled(bounded(name, np.zeros(1), most), "built", [unit.name], unit="MW")
                available = weighted(availability[row], size[np.zeros(len(cells), dtype=int)])
                self.built[row], limit = size[0], output.at(cells) + reserve.at(cells) <= available
            self.constraints.append(cells.constraint(limit, "built capacity"))
            self.cost += unit.investment_cost * self.built[row]
