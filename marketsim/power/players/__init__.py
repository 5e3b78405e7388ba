"""The built-in players, each with its optimization problem; `shipping.py` is a part that sellers share.

A player takes its assets from the user and its prices from `self.market`, as a user's own class does.
Read `producer.py` first.
"""
