"""The player that decides elastic demand and the shedding of load."""

import cvxpy as cp
import numpy as np

from marketsim.power.cells import Block, Cells
from marketsim.power.desk import Participant

CONSUMERS = "Consumers"


class Consumers(Participant):
    """Price takers. They maximise the area under their demand curves, less lost load and their bill."""

    name = CONSUMERS

    def problem(self) -> cp.Problem:
        market, loads = self.market, self.market.exchange.loads
        node_names = market.exchange.energy.cells.names
        cells = Cells([node_names[node] for node in loads.nodes], market.periods)
        elastic = cells.where(loads.is_elastic).variable("consumption")
        shed = cells.where(loads.is_sheddable).variable("shed", upper=loads.load)
        market.consumption = elastic, shed

        benefit = -shed.dot(loads.value * market.hours)
        if elastic.cells:
            weights = market.hours / np.where(loads.is_elastic, loads.slope, 1)
            squares = Block(elastic.cells, cp.square(elastic.vector))
            benefit += elastic.dot(weights * loads.load) - squares.dot(weights / 2)
        served = Block(shed.cells, shed.cells.pick(loads.load) - shed.vector)
        purchases = [block.quantity(loads.nodes) for block in (elastic, served) if block.cells]
        return cp.Problem(cp.Maximize(benefit + market.trade([], purchases)))
