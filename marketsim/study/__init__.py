"""Studies: scenario files, sweeps over their parameters, saved results and plots.

Each room imports only those before it: `scenario`, `outcomes`, `saved`, then `sweep` and `plot`.
Read `sweep/runner.py` first: it uses all but the plots.
"""
