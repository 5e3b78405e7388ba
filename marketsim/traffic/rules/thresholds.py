"""Threshold charges: which links can be charged at an equilibrium, and what would hold a flow if none can.

A pattern says which of the links are charged. Given one, the game has plain tolls, and an equilibrium of it
counts only if each flow lies on its own side of the threshold. So none exists if every pattern fails.

Most patterns need no trial. Let a charge c be levied in any part while the flow v is at its threshold L. If
all vehicles have one value of time, that game's equilibria minimise Beckmann's potential plus
Σ c·max(v − L, 0), which is convex, and every equilibrium of the true game is among them. The parts levied are
its multipliers, and any minimiser fits any multipliers (Rockafellar, Convex Analysis, section 28). Hence one
solution settles a link: if less than c is levied, no minimiser is above L, and the link is free; if its flow
is above L, all of c is levied in every solution, and it is charged. Only the other links are open. With
several values of time there is no such potential, and all links are open.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask
from marketsim.equilibrium.result.record import Result
from marketsim.traffic.check.flow_tables import charges_table
from marketsim.traffic.model.traffic_model import Model

NO_PATTERN = "No pattern of charged links has an equilibrium."
# The flows and charges on the links with a threshold, if charges may be levied in part.
Held = tuple[Floats, Floats] | None


def patterns(model: Model, held: Held) -> Iterator[Mask]:
    """All patterns of charged links that can have an equilibrium, the likeliest first."""
    thresholds = model.thresholds
    likely, is_open = np.zeros(len(thresholds), dtype=bool), np.ones(len(thresholds), dtype=bool)
    if held is not None:
        flow, levied = held
        likely = flow > thresholds.level + thresholds.margin
        if np.ptp(model.classes.money_weights) == 0:
            is_open = (levied >= (1 - 1e-6) * thresholds.charge) & (
                flow < thresholds.level + 10 * thresholds.margin
            )
    for flips in product([False, True], repeat=int(is_open.sum())):
        pattern = likely.copy()
        pattern[is_open] ^= np.array(flips, dtype=bool)
        yield pattern


def with_holding_charges(result: Result, model: Model, flow: Floats, levied: Floats) -> Result:
    """A result with no equilibrium, with the part charges that would hold flows at their thresholds."""
    thresholds = model.thresholds
    table = charges_table(model, flow, holding_charge=levied)
    held = table[(levied > 1e-9 * thresholds.charge) & (flow <= thresholds.level + 2 * thresholds.margin)]
    messages = [
        f"A charge of {row.holding_charge:.6g} on link {row.link} would hold its flow at {row.threshold:g}."
        for row in held.itertuples()
    ]
    return evolve(result, messages=[*result.messages, *messages], tables={"charges": table})
