"""Quadratic objectives, convex or not, over the solutions of a complementarity problem.

Problems come in at `spatial_branching`, which is the file to read first. It solves each of its linear
problems by a function that it is given.
"""
