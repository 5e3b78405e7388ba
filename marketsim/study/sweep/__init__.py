"""Solving a scenario at many points.

A scenario and its values come in at `runner.py`, which is the one to read first. A `job.py` solves one point,
here or on `workers.py`. `pattern_search.py` refines the best point.
"""
