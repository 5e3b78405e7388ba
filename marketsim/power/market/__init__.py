"""The game: players and demand wired to one exchange, with the conditions that clear its prices.

A user's players come in to `Market`, or a file's assets to `Case`. Read `market.py` first.
"""
