"""Going through the patterns of integers, and ruling out many at a time.

`enumeration` finds stationary points, and `elimination` goes on from the first to the equilibria. Read
`elimination` first: it says why an empty search proves that there is none.
"""
