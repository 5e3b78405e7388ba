"""A player's better move, in words."""

import numpy as np

from marketsim.arrays import Floats, largest
from marketsim.equilibrium.deviation import Deviations
from marketsim.equilibrium.printing import cell_text
from marketsim.errors import some
from marketsim.kkt.model import Model
from marketsim.kkt.values import GamePoint

_LISTED = 3


def describe_moves(model: Model, deviations: Deviations) -> list[str]:
    """For each player, words that finish "gains 185 by …"; none for a player that does not gain."""
    moves, now = [""] * len(model.players), GamePoint(model.columns, deviations.point)
    for player in np.flatnonzero(deviations.gaining).tolist():
        better = np.where(model.owner == player, deviations.better, deviations.point)
        if np.isinf(deviations.gain[player]):
            moves[player] = direction_text(model, better - deviations.point)
        else:
            own_words = model.players[player].describe_move(now, GamePoint(model.columns, better))
            moves[player] = own_words or _changes_text(model, deviations.point, better)
    return moves


def direction_text(model: Model, direction: Floats) -> str:
    steps = [
        f"{'raising' if direction[column] > 0 else 'lowering'} {model.columns.name(column)}"
        for column in _moved(model, direction)
    ]
    return f"{some(steps, _LISTED)} without end"


def _changes_text(model: Model, now: Floats, better: Floats) -> str:
    changes = [
        f"{model.columns.name(column)} from {cell_text(float(now[column]))} to "
        f"{cell_text(float(better[column]))}"
        for column in _moved(model, better - now)
    ]
    return f"changing {some(changes, _LISTED)}"


def _moved(model: Model, step: Floats) -> list[int]:
    """The user's own variables that move: integers first, then the largest steps."""
    moved = np.flatnonzero(np.abs(step) > np.where(model.integer, 1e-9, 1e-9 * largest(step)))
    moved = moved[np.lexsort((-np.abs(step[moved]), ~model.integer[moved]))]
    return [column for column in moved.tolist() if not model.columns.span_at(column).role]


def gain_messages(model: Model, deviations: Deviations, moves: list[str]) -> list[str]:
    """A sentence for each of the players that gain most."""
    gaining = np.flatnonzero(deviations.gaining)
    gaining = gaining[np.argsort(-deviations.gain[gaining], kind="stable")].tolist()
    messages = []
    for player in gaining[:_LISTED]:
        gain = float(deviations.gain[player])
        amount = "is unbounded: it gains" if np.isinf(gain) else f"gains {cell_text(gain)}"
        messages.append(f"{model.players[player].name} {amount} by {moves[player]}.")
    if len(gaining) > _LISTED:
        messages[-1] += f" {len(gaining) - _LISTED:,} more players gain: see the players table."
    return messages


def cut_short_messages(model: Model, deviations: Deviations) -> list[str]:
    unchecked = [model.players[player].name for player in np.flatnonzero(np.isnan(deviations.gain)).tolist()]
    if unchecked:
        return [f"The deviation check was cut short for {some(unchecked)}."]
    return [] if deviations.complete else ["The deviation check was cut short, so the gains may be larger."]
