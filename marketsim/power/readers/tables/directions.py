"""Rows of lines that are the two directions of one link, as in a table of net transfer capacities."""

import re
from typing import Any

from attrs import evolve

from marketsim.errors import some
from marketsim.files.text import quoted
from marketsim.power.readers.tables.asset_rows import Entry, Rows


def joined(rows: Rows) -> tuple[list[Entry], list[str]]:
    """The entries, with each pair of transfer capacities as one line; and notes on what is in doubt."""
    column = rows.columns.get("capacity")
    if column is None:
        return rows.entries, []
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", column.header)
    is_directed = re.search(r"\b[nat]tc\b|\btransfer\b", words, re.I)
    ways: dict[tuple[str, str], list[Entry]] = {}
    for entry in rows.entries:
        # Lines with a reactance are circuits, of which several may well run side by side.
        if entry.asset.reverse_capacity is None and (is_directed or entry.asset.reactance is None):
            ways.setdefault((entry.asset.source, entry.asset.target), []).append(entry)
    pairs = [(x, ways[b, a]) for (a, b), x in ways.items() if (b, a) in ways and x[0].row < ways[b, a][0].row]
    if not pairs:
        return rows.entries, []
    if not is_directed:
        places = some(" and ".join(rows.sheet.places[x[0].row] for x in pair) for pair in pairs)
        return rows.entries, [
            f"these join the same nodes in opposite directions, and count as lines that each carry power "
            f"both ways: {places}. If they are the directions of one link, call {quoted(column.header)} NTC; "
            "if they are parallel lines, write their ends in the same order."
        ]
    entries = {entry.row: entry for entry in rows.entries}
    for forth, back in pairs:
        for extra in (*forth[1:], *back[1:]):
            cause = f"{extra.asset} has a transfer capacity in this direction already."
            raise rows.sheet.error(extra.row, f"{cause} Keep one row for each direction, or add them up.")
        first, second = forth[0], back[0]
        if _terms(first) == _terms(second):
            entries[first.row] = _with_reverse(first, second.asset.capacity)
            del entries[second.row]
        elif first.asset.reactance is None and second.asset.reactance is None:
            entries |= {each.row: _with_reverse(each, 0.0) for each in (first, second)}
        else:
            cause = (
                f"This is the way back of {rows.sheet.places[first.row]}, but differs in more than its limit."
            )
            raise rows.sheet.error(second.row, f"{cause} Give one row, with a reverse_capacity.")
    lone = [rows.sheet.places[x[0].row] for (a, b), x in ways.items() if (b, a) not in ways]
    note = f"these have no row for the way back, so their limit holds both ways: {some(lone)}."
    return list(entries.values()), [f"{note} Add that row, with 0 for a one-way link."] * bool(lone)


def _with_reverse(entry: Entry, capacity: Any) -> Entry:
    return evolve(entry, asset=evolve(entry.asset, reverse_capacity=capacity))


def _terms(entry: Entry) -> tuple[Any, ...]:
    """What both directions of one line share. An angle has a sign, so rows that give one never agree."""
    line = entry.asset
    angles = entry.row if line.phase_shift or line.angle_limits else None
    return entry.owner, line.reactance, line.loss, line.cost, line.regulated_tariff, angles
