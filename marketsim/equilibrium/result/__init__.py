"""What every route hands back: the `Result`, the words of its verdict, and how it is shown.

Only names, arrays and tables come in. Read `record` first. `overview` chooses what one screen shows, without
`noise`; `printing` writes that as text and `markup` as HTML. `progress` fills the screen until then.
"""

# Pickled results name these here.
from marketsim.equilibrium.result.record import Result, Status

__all__ = ["Result", "Status"]
