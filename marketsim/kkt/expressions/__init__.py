"""From a cvxpy expression to its coefficients, with helper columns and rows where an atom needs them.

Expressions come in at `walker`; a player's own, at `piecewise`. Read `form` first, then `atoms`.
"""
