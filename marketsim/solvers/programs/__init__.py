"""Linear and convex quadratic programs, solved to exact complementarity.

A `Program` comes in at `convex`, which presolves and scales it, and hands it to HiGHS or to an interior point
with a polish. Read `program` first, then `convex`.
"""
