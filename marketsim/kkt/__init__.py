"""From players' cvxpy problems to the joint BC-MLCP.

Each room imports only those before it: `expressions`, `model`, `conditions`. A game comes in at
`model/compiler`, which is the file to read first.
"""
