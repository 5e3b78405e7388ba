"""What a study gives back: a `Sweep`, and results as plain data, text and JSON.

A `Result` comes in at `encoding.py` and becomes a record, which is plain data that can travel and be saved.
`sweep_result.py`, the one to read first, stacks records into a `Sweep`. `display.py` prints it.
"""

# Pickles of sweeps name these classes by this package.
from marketsim.study.outcomes.sweep_result import Best, Point, Sweep

__all__ = ["Best", "Point", "Sweep"]
