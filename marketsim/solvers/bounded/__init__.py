"""The paper's three methods, which need finite bounds: `big_m`, `rlt` and `rlt_milp`.

An `LPCC` comes in at `enlargement`, which derives or assumes the bounds and polishes the answer. Read `big_m`
first.
"""
