"""Readers for grids, unit-commitment days and series.

A path comes in, and a `Case` or a pandas series goes out. Each format has one file: read `pglib_uc.py` first.
`matlab.py` and `arithmetic.py` serve `matpower.py`. `series/` reads loads and prices over time, and `tables/`
gives the players that own the plants, lines or stores of a spreadsheet.
"""
