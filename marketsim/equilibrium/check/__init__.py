"""Whether a point is feasible and anyone gains there. It knows nothing of how the point was found.

A point comes in at `deviation`, which is the file to read first. `evidence` puts the answer before the audit.
"""
