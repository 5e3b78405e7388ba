"""Other prices for the same quantities: all that fit them, or those of least lost opportunity.

A stationary point comes in. Read `price_ranges` first.
"""
