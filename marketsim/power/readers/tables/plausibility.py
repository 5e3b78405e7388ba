"""Columns whose numbers do not look like their unit: shares under % or MW, and kilograms under tonnes."""

import re
from collections.abc import Mapping
from contextlib import suppress

from marketsim.errors import InputError
from marketsim.files.text import quoted
from marketsim.power.readers.tables.cell_values import Cells
from marketsim.power.readers.tables.fields import Column
from marketsim.power.readers.tables.measurement import measure
from marketsim.power.readers.tables.sheets import Sheet
from marketsim.power.readers.tables.vocabulary import Kind

# Of all shares, only these are often 1% or less.
_SMALL_SHARES = ("loss", "standing_loss", "reactance")
# Beside an asset of this many MW or MWh, a limit of 1 or less is more likely a share.
_LARGE_ASSET = 10
# No plant emits as many tonnes per MWh.
_MAX_EMISSIONS = 5


def doubts(sheet: Sheet, kind: Kind, columns: Mapping[str, Column], cells: Cells) -> list[str]:
    """Notes on columns without a unit. A column of percentages that are all 1 or less is refused."""
    notes = []
    for name, column in columns.items():
        field = kind.fields[name]
        bare = _bare_numbers(sheet, column) if field.is_amount else {}
        if not any(bare.values()):
            continue
        row, per_hour = max(bare, key=bare.__getitem__), "/h" * field.unit.endswith("/h")
        as_shares = f"columns={{{column.header!r}: '{name} (pu{per_hour})'}}"
        is_share = field.unit == "pu" or (field.per and field.unit.startswith("MW"))
        if not is_share or name in _SMALL_SHARES or bare[row] > 1:
            if name == "emissions" and not column.unit and bare[row] > _MAX_EMISSIONS:
                notes.append(
                    f"{quoted(column.header)} has no unit, so {bare[row]:g} counts as tonnes per MWh. "
                    f"If it is in kg, give columns={{{column.header!r}: 'emissions (kg/MWh)'}}."
                )
        elif column.unit and measure(column.unit) in (measure("%"), measure("%/h")):
            cause = (
                f"That is 1% or less. If these are shares, give {as_shares}; if not, write % in the cells."
            )
            raise cells.error(row, column, cause)
        elif not column.unit and (size := columns.get(field.per or "")) and _is_large(cells, size, bare):
            notes.append(
                f"{quoted(column.header)} has no unit and counts as {field.unit}, but is never above 1. "
                f"If these are shares of the {field.per}, give {as_shares}; if not, add ({field.unit}) to it."
            )
    return notes


def _bare_numbers(sheet: Sheet, column: Column) -> dict[int, float]:
    texts = (str(cells[column.position]).replace(",", ".") for cells in sheet.rows)
    return {row: float(text) for row, text in enumerate(texts) if re.fullmatch(r"\d*\.?\d+", text, re.A)}


def _is_large(cells: Cells, size: Column, bare: Mapping[int, float]) -> bool:
    for row in filter(bare.get, bare):
        with suppress(InputError):
            if isinstance(value := cells.read(row, size, {}), float) and value >= _LARGE_ASSET:
                return True
    return False
