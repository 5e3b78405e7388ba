"""Linear and quadratic programs as data, and what can be told of one without solving it.

Every other room takes a `Program` and gives an `Optimum`. Read `program` first.
"""
