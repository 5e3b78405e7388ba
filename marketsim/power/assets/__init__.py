"""What a market is made of, as checked data: units, lines, stores, demand and periods.

Users' numbers and names come in here, through the checks of `inputs.py`. Nothing here is a cvxpy
expression. Read `units.py` first.
"""
