"""Power markets: producers, a grid, storage and demand, in a pool or with bilateral sales.

The rooms, each of which imports only those before it: `assets` (data), `formulation` (their variables and
constraints), `trading` (prices, and a player's access to them), `players`, `report`, `market` (the game) and
`readers`. Read `players/producer.py` first, then `market/market.py`.
"""

from marketsim.power.assets.demand import Demand
from marketsim.power.assets.lines import Line
from marketsim.power.assets.storage import Storage
from marketsim.power.assets.units import Unit
from marketsim.power.market.case import Case
from marketsim.power.market.market import Market
from marketsim.power.players.producer import Producer
from marketsim.power.players.storage_operator import StorageOperator
from marketsim.power.players.tso import TSO
from marketsim.power.readers.matpower import read_matpower
from marketsim.power.readers.pglib_uc import read_pglib_uc
from marketsim.power.readers.series import read_series
from marketsim.power.readers.tables.owners import read_lines, read_plants, read_stores
from marketsim.power.trading.participant import Participant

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
    "read_lines",
    "read_matpower",
    "read_pglib_uc",
    "read_plants",
    "read_series",
    "read_stores",
]
