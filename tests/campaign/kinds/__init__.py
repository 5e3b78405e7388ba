"""Families of games that the exact oracle cannot describe, each in a module with an oracle of its own.

A module is a family, named after its file; those that start with an underscore only serve others. Its
`play(trial)` draws a game from `trial.random`, writes it down in the units and with the Ms of
`trial.variant`, asks through `trial.call`, and yields complaints as (outcome, reason), as `judging` does.
"""

import pkgutil

KINDS = {
    module.name.replace("_", "-"): f"{__name__}.{module.name}"
    for module in pkgutil.iter_modules(__path__)
    if not module.name.startswith("_")
}
