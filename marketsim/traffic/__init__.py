"""Road traffic as a game among OD classes: from the paper's five links to whole cities."""

from marketsim.traffic.demand import ODClass, Trips, Vehicle
from marketsim.traffic.game import TrafficGame
from marketsim.traffic.gmns import read_gmns
from marketsim.traffic.network import Link, Network
from marketsim.traffic.paths import Path
from marketsim.traffic.rules import Equity, ThresholdCharge
from marketsim.traffic.tables import select_link
from marketsim.traffic.tntp import read_tntp_flows, read_tntp_network, read_tntp_trips

__all__ = [
    "Equity",
    "Link",
    "Network",
    "ODClass",
    "Path",
    "ThresholdCharge",
    "TrafficGame",
    "Trips",
    "Vehicle",
    "read_gmns",
    "read_tntp_flows",
    "read_tntp_network",
    "read_tntp_trips",
    "select_link",
]
