"""Series from CSV files, as grid operators, data portals and spreadsheets publish them.

`read.py` takes the steps in order. `selection` keeps the rows that hold the series, `layout` finds the
columns that say when each is, and `written` puts those together. `keys` refuses several series in one.
`starts` and `time_zones` turn the clock into instants, `gaps` fills what is missing, and `energy` tells
energy from power. `stamps` and `amounts` read cells, `headers` reads the names of columns, and `unused`
warns of the columns that are left.
"""

from marketsim.power.readers.series.read import read_series

__all__ = ["read_series"]
