"""Two roads, and a charge on the faster one once its flow exceeds a threshold.

Uncharged it carries 20 and charged 17, so a threshold from 17 to below 20 leaves no equilibrium.

    marketsim scenarios/threshold_charge.py --set threshold=18
    marketsim scenarios/threshold_charge.py --sweep threshold=14:22:1
"""

from marketsim.traffic import Link, Network, ODClass, ThresholdCharge, TrafficGame


def scenario(threshold: float = 15.0, charge: float = 6.0, trips: float = 30.0) -> TrafficGame:
    network = Network(
        [
            Link("suburb", "centre", time=10, slope=1, name="bridge"),
            Link("suburb", "centre", time=20, slope=1, name="bypass"),
        ]
    )
    charges = [ThresholdCharge("bridge", threshold, charge)]
    return TrafficGame(network, ODClass("suburb", "centre", trips), charges=charges)
