"""Braess's paradox: a new road from 3 to 4 raises everyone's cost from 83 to 92.

marketsim scenarios/braess.py --sweep shortcut=false,true
marketsim scenarios/braess.py --set system_optimum=true
"""

from marketsim.traffic import Link, Network, ODClass, TrafficGame


def scenario(
    shortcut: bool = True, demand: float = 6.0, slope: float = 0.0, system_optimum: bool = False
) -> TrafficGame:
    """At a cost of u there are `demand − slope·u` trips."""
    links = [
        Link(1, 3, slope=10),
        Link(1, 4, time=50, slope=1),
        Link(3, 2, time=50, slope=1),
        Link(4, 2, slope=10),
    ]
    if shortcut:
        links.append(Link(3, 4, time=10, slope=1))
    network = Network(links, coordinates={1: (0, 0), 3: (1, 0.6), 4: (1, -0.6), 2: (2, 0)})
    return TrafficGame(network, ODClass(1, 2, demand, slope=slope), system_optimum=system_optimum)
