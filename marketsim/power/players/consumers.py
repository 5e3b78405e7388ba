"""The player that decides elastic demand d ≥ 0 and the shedding of load, 0 ≤ shed ≤ load.

    max Σ h ((load d − d²/2) / slope − π d)  +  Σ h (−lost_load_value shed − π (load − shed))

The first sum peaks at d = max(0, load − slope π), which is the demand curve. The second sheds load only where
the price π reaches its value.
"""

import cvxpy as cp
import numpy as np

from marketsim.power.formulation.indexing import Indexed, IndexSet
from marketsim.power.trading.participant import Participant

CONSUMERS = "Consumers"


class Consumers(Participant):
    """Price takers. They maximise the area under their demand curves, less lost load and their bill."""

    name = CONSUMERS

    def problem(self) -> cp.Problem:
        market, loads = self.market, self.market.exchange.loads
        nodes = np.array(list(market.exchange.nodes), dtype=object)[loads.nodes]
        cells = IndexSet([f"node {node}" for node in nodes], market.periods)
        elastic = cells.where(loads.is_elastic).variable("consumption")
        shed = cells.where(loads.is_sheddable).variable("shed", upper=loads.load)

        benefit = -shed.dot(loads.value * market.hours)
        if elastic.cells:
            weights = market.hours / np.where(loads.is_elastic, loads.slope, 1)
            squares = Indexed(elastic.cells, cp.square(elastic.vector))
            benefit += elastic.dot(weights * loads.load) - squares.dot(weights / 2)
        served = Indexed(shed.cells, shed.cells.pick(loads.load) - shed.vector)
        purchases = [block.quantity(loads.nodes) for block in (elastic, served) if block.cells]

        market.add_rows("demand", node=nodes, demand=elastic)
        market.add_rows("demand", node=nodes, demand=served, shed=shed)
        market.add_total("benefit", benefit)
        return cp.Problem(cp.Maximize(benefit + market.trade([], purchases)))
