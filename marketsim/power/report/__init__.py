"""From a solved point to a power market's tables, accounts, summary figures and warnings.

The core's result comes in, with the rows and payments that the players stated. Read `schedules.py` first.
"""
