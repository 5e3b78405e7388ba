"""The variables, constraints and costs of assets. Nothing here knows a price or an owner's aim.

Assets and periods come in, and expressions go to the players. Read `indexing.py` first, for the notation,
then `inventory.py`, the shortest formulation.
"""
