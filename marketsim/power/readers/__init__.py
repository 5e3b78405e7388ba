"""Readers for grids, unit-commitment days and series."""
