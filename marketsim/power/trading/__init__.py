"""The prices of one market, and the way in which any player trades at them and reports what it does.

A player's expressions come in through `self.market`, and leave as clearing conditions, payments and rows for
the result. Read `participant.py` first.
"""
