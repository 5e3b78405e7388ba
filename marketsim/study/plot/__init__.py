"""Plots of results and sweeps. Each takes `ax=` and returns the axes; `figure` and `save` lay out several."""

from marketsim.study.plot.figures import figure, save
from marketsim.study.plot.networks import network
from marketsim.study.plot.results import dispatch, gains, prices
from marketsim.study.plot.sweeps import sweep

__all__ = ["dispatch", "figure", "gains", "network", "prices", "save", "sweep"]
