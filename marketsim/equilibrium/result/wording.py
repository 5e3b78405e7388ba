"""What every route says of a checked point: its status, who gains, and what is not proved.

These are plain functions of names and arrays, so that a route with a check of its own words it the same way.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from marketsim.arrays import Floats, Mask
from marketsim.equilibrium.result.printing import cell_text
from marketsim.equilibrium.result.record import Status
from marketsim.errors import some

TIME_LIMIT = "The time limit was reached."
NOT_PROVED_BEST = "This point is not proved to be the best choice."
_LISTED = 3


def status_of(someone_gains: bool, is_complete: bool, failed: Status = Status.STATIONARY) -> Status:
    """One gain settles that a point has `failed`; only a complete check makes it an equilibrium."""
    return failed if someone_gains else Status.EQUILIBRIUM if is_complete else Status.UNCHECKED


def players_table(
    names: Sequence[str], payoff: Floats, gain: Floats, moves: Sequence[str], **more: Floats
) -> pd.DataFrame:
    columns = {"player": names, "payoff": payoff, "best_payoff": payoff + gain, "gain": gain, "move": moves}
    return pd.DataFrame(columns | more)


def gain_messages(names: Sequence[str], gain: Floats, gaining: Mask, moves: Sequence[str]) -> list[str]:
    """A sentence for each of the players that gain most. A move finishes "gains 185 by …"."""
    players = np.flatnonzero(gaining)
    messages = []
    for player in players[np.argsort(-gain[players], kind="stable")][:_LISTED]:
        is_endless = np.isinf(gain[player])
        amount = "is unbounded: it gains" if is_endless else f"gains {cell_text(float(gain[player]), 0)}"
        messages.append(f"{names[player]} {amount} by {moves[player]}.")
    if len(players) > _LISTED:
        messages[-1] += f" {len(players) - _LISTED:,} more players gain: see the players table."
    return messages


def cut_short_messages(names: Sequence[str], gain: Floats, is_complete: bool) -> list[str]:
    """What the check left open. A player that it did not reach has a gain of NaN."""
    if unchecked := [names[player] for player in np.flatnonzero(np.isnan(gain)).tolist()]:
        return [f"The deviation check was cut short for {some(unchecked)}."]
    return [] if is_complete else ["The deviation check was cut short, so the gains may be larger."]
