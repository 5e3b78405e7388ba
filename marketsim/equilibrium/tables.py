"""The tables that every game has."""

import numpy as np
import pandas as pd

from marketsim.arrays import Floats, sums
from marketsim.equilibrium.deviation import Deviations
from marketsim.kkt.columns import PRICE
from marketsim.kkt.model import Model


def players_table(
    model: Model, deviations: Deviations, moves: list[str], *, with_make_whole: bool
) -> pd.DataFrame:
    columns = {
        "player": [player.name for player in model.players],
        "payoff": deviations.payoff,
        "best_payoff": deviations.payoff + deviations.gain,
        "gain": deviations.gain,
        "move": moves,
    }
    if with_make_whole:
        commits = sums(model.owner[model.integer], np.ones(int(model.integer.sum())), len(model.players)) > 0
        columns["make_whole"] = np.where(
            commits & (-deviations.payoff > deviations.allowed), -deviations.payoff, 0.0
        )
    return pd.DataFrame(columns)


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
