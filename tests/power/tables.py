"""Short ways to state small markets and to read their tables."""

import numpy as np
import pytest

import marketsim as ms
from marketsim.power import Producer


def firms(*units, **options):
    """A producer for each unit, under the unit's name."""
    return [Producer(unit.name, [unit], **options) for unit in units]


def equilibrium(market, **options):
    result = ms.solve(market, **options)
    assert result.status == "equilibrium", result
    return result


def column(result, table, name, **keys):
    rows = result.tables[table]
    for key, value in keys.items():
        rows = rows[rows[key] == value]
    return rows[name].to_numpy()


def prices(result, **keys):
    return column(result, "prices", "price", **keys)


def of_players(result, name):
    table = result.tables["players"]
    return dict(zip(table["player"], table[name], strict=True))


def close(expected, tolerance=1e-6):
    expected = expected if isinstance(expected, dict) else np.asarray(expected, dtype=float)
    return pytest.approx(expected, abs=tolerance, rel=1e-8)


def said(result):
    return " ".join(result.messages)
