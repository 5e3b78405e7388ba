"""What the user gives: a function from parameters to a game, and the values of those parameters.

A file or a function comes in at `loading.py`, which is the one to read first, and values at `parameters.py`.
`sources.py` holds the scenario's own modules, and `fingerprint.py` tells whether any of this has changed.
"""
