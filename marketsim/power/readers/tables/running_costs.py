"""A plant's cost, where a table gives it in parts: fuel, and operation and maintenance."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from marketsim.errors import InputError, some
from marketsim.files.text import quoted
from marketsim.power.readers.tables.cell_values import Cells
from marketsim.power.readers.tables.fields import Column
from marketsim.power.readers.tables.sheets import Sheet
from marketsim.power.readers.tables.vocabulary import COST_PARTS, PLANTS, key


def settled(
    sheet: Sheet, columns: Mapping[str, Column], series: Mapping[str, Any]
) -> tuple[dict[str, Column], list[str]]:
    """The columns without those parts of the cost that may not be meant to be added, and notes on them."""
    # What the user has named in `columns` is not in doubt.
    parts = [columns[name] for name in COST_PARTS if name in columns and columns[name].rank >= 0]
    cost, notes, left_out = columns.get("cost"), [], []
    if parts and cost and not _is_apart(sheet, cost, parts, series):
        left_out = parts
        notes.append(
            f"{quoted(cost.header)} may include these, so they are not added to it: "
            f"{some(quoted(x.header) for x in parts)}. To add them, per MWh of output, give "
            f"{_mapping(parts)}; None in place of the field leaves one out quietly."
        )
    elif (fuel := columns.get("fuel_cost")) in parts and fuel and not re.search(r"whel?\b", key(fuel.unit)):
        rates = [x for x in sheet.header if re.search("efficiency|heatrate|wirkungsgrad|^eff|^eta$", key(x))]
        if rates:
            left_out = [fuel]
            notes.append(
                f"{quoted(fuel.header)} is not used: beside {quoted(rates[0])} it may be per MWh of fuel. "
                f"If so, divide it by the efficiency. Once it is per MWh of output, give {_mapping([fuel])}."
            )
        elif fuel.rank > 0:
            notes.append(
                f"{quoted(fuel.header)} is added to the cost, as if per MWh of output. If it is, give "
                f"{_mapping([fuel])}; if it is per MWh of fuel, divide it by the efficiency first."
            )
    return {name: column for name, column in columns.items() if column not in left_out}, notes


def add_part(name: str, values: dict[str, Any]) -> None:
    try:
        values["cost"] = values.get("cost", 0.0) + values[name]
    except ValueError:
        raise InputError("That series and the cost's differ in length. Give both the same periods.") from None


def _mapping(parts: list[Column]) -> str:
    return f"columns={ {x.header: x.field for x in parts} }"


def _is_apart(sheet: Sheet, cost: Column, parts: list[Column], series: Mapping[str, Any]) -> bool:
    """Whether the cost cannot include the parts: it is not called marginal, and is below one in some row."""
    if re.match("marginal|srmc|mc", key(cost.header)):
        return False
    cells = Cells(sheet, PLANTS, [cost, *parts], series)
    for row in range(len(sheet.rows)):
        with suppress(InputError, ValueError):
            whole, *each = (cells.read(row, column, {}) for column in (cost, *parts))
            is_positive = whole is not None and np.all(whole > 0)
            if is_positive and any(x is not None and np.all(x > 1.05 * whole) for x in each):
                return True
    return False
