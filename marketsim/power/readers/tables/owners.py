"""Tables of plants, lines and stores, as the players that own them."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from marketsim.errors import InputError, some
from marketsim.files.text import FilePath, quoted
from marketsim.power.players.producer import Producer
from marketsim.power.players.storage_operator import StorageOperator
from marketsim.power.players.tso import TSO
from marketsim.power.readers.tables.asset_rows import Entry, Rows
from marketsim.power.readers.tables.directions import joined
from marketsim.power.readers.tables.fields import Headers
from marketsim.power.readers.tables.sheets import read_sheet
from marketsim.power.readers.tables.vocabulary import LINES, PLANTS, STORES, Kind, key

Source: TypeAlias = "pd.DataFrame | FilePath"
Renamed: TypeAlias = Mapping[str, str | None] | None


def read_plants(
    table: Source, *, sheet: str | None = None, columns: Renamed = None, series: Any = None
) -> list[Producer]:
    """A producer for each owner in a DataFrame, CSV file or Excel workbook, and for each plant without one.

    Each row is a `Unit`, and a blank cell has the default. `columns` says what other headers mean, as in
    {"Leistung": "capacity (kW)", "Baujahr": None}. A cell may name one of `series`, a dictionary or a
    DataFrame. Columns that are not used are named in a warning.
    """
    owned = _owned(PLANTS, table, sheet, columns, series)
    return [Producer(name, units, market_power=power) for name, units, power in owned]


def read_lines(
    table: Source, *, sheet: str | None = None, columns: Renamed = None, series: Any = None
) -> list[TSO]:
    """A TSO for each owner in a table of `Line`s, and one named "TSO" for the rest. See `read_plants`."""
    return [TSO(name, lines) for name, lines, _ in _owned(LINES, table, sheet, columns, series)]


def read_stores(
    table: Source, *, sheet: str | None = None, columns: Renamed = None, series: Any = None
) -> list[StorageOperator]:
    """An arbitrageur for each owner in a table of `Storage`, and for each store without one.

    The owner "Acme" becomes "Acme storage", since it may be a producer too. See `read_plants`.
    """
    owned = _owned(STORES, table, sheet, columns, series)
    return [StorageOperator(name, stores, market_power=power) for name, stores, power in owned]


def _owned(
    kind: Kind, table: Source, sheet: str | None, columns: Renamed, series: Any
) -> list[tuple[str, list[Any], float]]:
    """Each player's name, assets and market power."""
    if not isinstance(series, Mapping | pd.DataFrame | None):
        raise InputError(
            "`series` has no names. Give a DataFrame, or a dictionary such as {'wind': [0.9, 0.4]}."
        )
    named = {} if series is None else {str(name): values for name, values in series.items()}
    headers = Headers(kind, columns)
    rows = Rows(read_sheet(table, sheet, headers), headers, named)
    players: dict[str, list[Entry]] = {}
    entries, notes = joined(rows) if kind is LINES else (rows.entries, [])
    for entry in entries:
        if entry.owner is None:
            name = "TSO" if kind is LINES else entry.asset.name
        else:
            name = f"{entry.owner} storage" if kind is STORES else entry.owner
        players.setdefault(name, []).append(entry)
    owned = [(name, _assets(rows, own), _market_power(rows, name, own)) for name, own in players.items()]
    for note in [*rows.notes, *notes, *_near_twins(rows.entries)]:
        warnings.warn(f"{rows.sheet.title}: {note}", stacklevel=3)
    return owned


def _assets(rows: Rows, entries: list[Entry]) -> list[Any]:
    seen: dict[str, int] = {}
    for entry in entries:
        name = entry.asset.name
        if name is not None and (first := seen.setdefault(name, entry.row)) != entry.row:
            cause = f"{quoted(name)} is also the name in {rows.sheet.places[first]}."
            raise rows.sheet.error(entry.row, f"{cause} Rename one, or remove it if it is there twice.")
    return [entry.asset for entry in entries]


def _market_power(rows: Rows, name: str, entries: list[Entry]) -> float:
    stated = [(entry.row, entry.market_power) for entry in entries if entry.market_power is not None]
    for row, power in stated:
        if power != stated[0][1]:
            cause = f"{quoted(name)} has market_power {power:g}, but {stated[0][1]:g} in"
            raise rows.sheet.error(row, f"{cause} {rows.sheet.places[stated[0][0]]}. Give an owner one.")
    return stated[0][1] if stated else 0.0


def _near_twins(entries: list[Entry]) -> list[str]:
    """Warnings of owners, or nodes, whose names differ only in case and punctuation."""
    nodes = [getattr(entry.asset, end, None) for entry in entries for end in ("node", "source", "target")]
    notes = []
    for noun, names in (("owners", [entry.owner for entry in entries]), ("nodes", nodes)):
        spellings: dict[str, list[str]] = {}
        for name in filter(None, dict.fromkeys(names)):
            spellings.setdefault(name if any(map(str.isdigit, name)) else key(name), []).append(name)
        notes += [
            f"{some(map(quoted, twins))} count as different {noun}. If they are one, write it one way."
            for twins in spellings.values()
            if len(twins) > 1
        ]
    return notes
