"""Power markets: producers, a grid, storage and demand, in a pool or with bilateral sales."""

from marketsim.power.demand import Demand
from marketsim.power.desk import Participant
from marketsim.power.lines import Line
from marketsim.power.market import Market
from marketsim.power.producer import Producer
from marketsim.power.storage import StorageOperator
from marketsim.power.stores import Storage
from marketsim.power.tso import TSO
from marketsim.power.units import Unit

__all__ = ["TSO", "Demand", "Line", "Market", "Participant", "Producer", "Storage", "StorageOperator", "Unit"]
