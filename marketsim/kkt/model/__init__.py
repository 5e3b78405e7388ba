"""A game as sparse matrices: each player's cost and constraints, the clearing conditions and the rules.

A game comes in at `compiler`, and `normal_form` restates the result in the game's own units. Read `matrices`
first.
"""
