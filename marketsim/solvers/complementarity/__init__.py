"""Complementarity problems: their two forms, the quick methods that may fail, and the branching that cannot.

A `BCMLCP` becomes an `LPCC`, and `square_lcp` or `pair_branching` solves it. Read `bcmlcp` first, then
`lpcc`.
"""
