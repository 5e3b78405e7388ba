"""One pattern of integers: its stationary points, and whether any of them is an equilibrium.

A pattern comes in at `stationary_set`, and a `Finding` leaves `examination`, which is the file to read first.
"""
