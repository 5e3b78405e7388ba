"""A checked point as tables and words: payoffs, gains, better moves, and every variable and price."""

import numpy as np
import pandas as pd

from marketsim.arrays import Floats, largest
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.result.printing import cell_text
from marketsim.equilibrium.result.wording import cut_short_messages, gain_messages, players_table
from marketsim.errors import some
from marketsim.kkt.expressions.columns import PRICE
from marketsim.kkt.expressions.game_point import GamePoint
from marketsim.kkt.model.matrices import Model

_LISTED = 3


def describe_moves(model: Model, deviations: Deviations) -> list[str]:
    """For each player, words that finish "gains 185 by …"; none for a player that does not gain."""
    point, best = model.units.values(deviations.point), model.units.values(deviations.better)
    moves, now = [""] * len(model.players), GamePoint(model.columns, point)
    for player in np.flatnonzero(deviations.gaining).tolist():
        better = np.where(model.owner == player, best, point)
        if np.isinf(deviations.gain[player]):
            moves[player] = direction_text(model, (better - point) / model.units.columns)
        else:
            own_words = model.players[player].describe_move(now, GamePoint(model.columns, better))
            moves[player] = own_words or _changes_text(model, point, better)
    return moves


def direction_text(model: Model, direction: Floats) -> str:
    steps = [
        f"{'raising' if direction[column] > 0 else 'lowering'} {model.columns.name(column)}"
        for column in _moved(model, direction)
    ]
    return f"{some(steps, _LISTED)} without end"


def _changes_text(model: Model, now: Floats, better: Floats) -> str:
    step = np.abs(better - now)
    changes = [
        f"{model.columns.name(column)} from {cell_text(float(now[column]), step[column])} to "
        f"{cell_text(float(better[column]), step[column])}"
        for column in _moved(model, (better - now) / model.units.columns)
    ]
    return f"changing {some(changes, _LISTED)}"


def _moved(model: Model, step: Floats) -> list[int]:
    """The user's own variables that move: integers first, then the largest steps."""
    moved = np.flatnonzero(np.abs(step) > np.where(model.integer, 1e-9, 1e-9 * largest(step)))
    moved = moved[np.lexsort((-np.abs(step[moved]), ~model.integer[moved]))]
    return [column for column in moved.tolist() if not model.columns.span_at(column).role]


def check_in_words(model: Model, deviations: Deviations, moves: list[str]) -> tuple[list[str], list[str]]:
    """The sentences on who gains, and those on what the check left open."""
    names, gain = [player.name for player in model.players], deviations.gain * deviations.money
    return gain_messages(names, gain, deviations.gaining, moves), cut_short_messages(
        names, gain, deviations.complete
    )


def payoff_table(
    model: Model, payoff: Floats, deviations: Deviations, moves: list[str], *, with_make_whole: bool
) -> pd.DataFrame:
    more = {}
    if with_make_whole:
        loses = (model.by_player(model.integer) > 0) & (-payoff > deviations.allowed * deviations.money)
        more["make_whole"] = np.where(loses, -payoff, 0.0)
    names = [each.name for each in model.players]
    return players_table(names, payoff, deviations.gain * deviations.money, moves, **more)


def value_tables(model: Model, point: Floats) -> dict[str, pd.DataFrame]:
    """Every variable and price, for a game that brings no tables of its own."""
    players, variables, prices = [], [], []
    is_variable = np.zeros(model.size, dtype=bool)
    for span in model.columns.spans:
        if span.owner == PRICE:
            prices += model.columns.names(span)
        elif not span.role:
            players += [model.players[span.owner].name] * span.size
            variables += model.columns.names(span)
            is_variable[span.where] = True
    return {
        "variables": pd.DataFrame(
            {"player": players, "variable": variables, "value": point[is_variable] + 0.0}
        ),
        "prices": pd.DataFrame({"name": prices, "price": point[model.prices] + 0.0}),
    }
