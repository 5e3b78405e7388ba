"""A day's pool from a spreadsheet of plants.

`plants` is a CSV file or an Excel workbook with a row for each plant; by default plants.csv, beside this
file, whose plants are made up. They stand at the nodes coast, valley and city, and the words wind and sun
under Availability name the day's weather. `sheet` picks a workbook's sheet, and `peak` is the city's in MW.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from marketsim.power import Demand, Market, read_lines, read_plants, read_stores

PLANTS = Path(__file__).with_name("plants.csv")
HOURS = np.arange(24)
WEATHER = {
    "wind": 0.5 + 0.4 * np.cos((HOURS - 2) * np.pi / 12),
    "sun": np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0),
}
LOAD = np.interp(HOURS, [0, 4, 8, 14, 19, 23], [0.5, 0.42, 0.8, 0.72, 1, 0.6])
# A DataFrame is read as a file is.
LINES = pd.DataFrame({"From": ["coast", "valley"], "To": ["city", "city"], "Capacity (GW)": [0.35, 0.45]})
STORES = pd.DataFrame(
    {"Name": ["Battery"], "Node": ["city"], "Power (MW)": [60], "Duration (h)": [3], "Round trip": ["88%"]}
)


def scenario(plants: Path = PLANTS, sheet: str | None = None, peak: float = 1100) -> Market:
    players = [*read_plants(plants, sheet=sheet, series=WEATHER), *read_lines(LINES), *read_stores(STORES)]
    return Market(players, Demand(peak * LOAD, node="city", lost_load_value=3000))
