"""Road traffic as a game among OD classes: from the paper's five links to whole cities.

Data passes from readers to model, then through solving, which uses kernel, rules and check. Read
traffic_game first.
"""

from marketsim.traffic.check.flow_tables import select_link
from marketsim.traffic.model.paths import Path
from marketsim.traffic.model.policies import Equity, ThresholdCharge
from marketsim.traffic.model.roads import Link, Network
from marketsim.traffic.model.trips import ODClass, Trips, Vehicle
from marketsim.traffic.readers.gmns.gmns_network import read_gmns
from marketsim.traffic.readers.tntp import read_tntp_flows, read_tntp_network, read_tntp_trips
from marketsim.traffic.readers.trip_files import read_trips
from marketsim.traffic.traffic_game import TrafficGame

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
    "read_trips",
    "select_link",
]
