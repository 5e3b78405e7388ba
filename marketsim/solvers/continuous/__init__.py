"""Linear and convex quadratic programs, solved to exact complementarity.

A `Program` comes in at `convex`, which reduces it, and hands it to HiGHS or to an interior point with a
polish. Read `convex` first. The searches over integers use `highs` too.
"""
