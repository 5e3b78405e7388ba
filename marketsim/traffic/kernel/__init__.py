"""Path-based traffic assignment, compiled by numba. It is imported only when a game needs it."""
