"""The two ways from a `Model` to a `Result`; `TrafficGame` picks one.

by_kernel joins the kernel, the rules and the check, at any size. by_mlcp states a small linear game as
players with cvxpy problems, which the core solves and checks. Read by_kernel first.
"""
