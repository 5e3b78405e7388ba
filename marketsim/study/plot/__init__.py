"""Plots of results and sweeps. Each takes `ax=` and returns the axes; `figure` and `save` lay out several.

A `Result` or a `Sweep` comes in at `figures.py`, which chooses the panels and is the one to read first.
"""

from marketsim.study.plot.figures import figure, save
from marketsim.study.plot.network_map import network
from marketsim.study.plot.result_charts import dispatch, gains, prices
from marketsim.study.plot.sweep_charts import sweep

__all__ = ["dispatch", "figure", "gains", "network", "prices", "save", "sweep"]
