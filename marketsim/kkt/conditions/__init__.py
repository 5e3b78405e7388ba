"""The joint KKT conditions of a model, and the structure that makes them easy to solve.

A model comes in at `system`, which is the file to read first.
"""
