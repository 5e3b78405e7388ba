"""Numerical methods: a program or a BC-MLCP in, a vector out. Nothing here knows economics.

Each room imports only those before it: `programs`, `reduction`, `continuous`, `integer`, `complementarity`,
`bounded` and `quadratic`. Problems come in at `methods`, which is the file to read first; `automatic` and
`complete_search` choose among the rooms.
"""
