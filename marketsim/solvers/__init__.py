"""Numerical methods: a program or a BC-MLCP in, a vector out. Nothing here knows economics."""
