"""Choosing among equilibria: rules and objectives, the most even flows, discounts and threshold charges.

An equilibrium's `State` comes in. Other path flows of the same costs leave, to be checked anew. Discounts and
threshold charges change the costs, and so take many solves. Read tied_paths first.
"""
