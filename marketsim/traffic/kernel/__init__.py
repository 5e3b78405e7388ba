"""Path-based traffic assignment, compiled by numba. It is imported only when a game needs it.

A `Model` comes in through packing, and path flows leave. They are only a proposal: the check shares no code
with this room. Read assignment first.
"""
