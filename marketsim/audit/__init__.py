"""The second witness to every verdict: the user's own expressions, in cvxpy's own arithmetic.

It imports nothing that reads or solves a game. Claims come in as plain arrays and go out as objections, which
can only weaken a verdict. Read `claims` first.
"""
