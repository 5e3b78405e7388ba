"""Power markets: producers, a grid, storage and demand, in a pool or with bilateral sales."""

from marketsim.power.case import Case
from marketsim.power.demand import Demand
from marketsim.power.desk import Participant
from marketsim.power.lines import Line
from marketsim.power.market import Market
from marketsim.power.producer import Producer
from marketsim.power.readers.matpower import read_matpower
from marketsim.power.readers.pglib_uc import read_pglib_uc
from marketsim.power.readers.series import read_series
from marketsim.power.storage import StorageOperator
from marketsim.power.stores import Storage
from marketsim.power.tso import TSO
from marketsim.power.units import Unit

__all__ = [
    "TSO",
    "Case",
    "Demand",
    "Line",
    "Market",
    "Participant",
    "Producer",
    "Storage",
    "StorageOperator",
    "Unit",
    "read_matpower",
    "read_pglib_uc",
    "read_series",
]
