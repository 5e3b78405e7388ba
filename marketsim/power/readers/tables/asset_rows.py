"""From the rows of a sheet to assets, each with its owner."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import accumulate, islice, takewhile
from typing import Any

import numpy as np
from attrs import evolve, frozen

from marketsim.errors import InputError, some
from marketsim.files.text import quoted
from marketsim.power.assets.inputs import AMOUNT, EFFICIENCY, SHARE, number
from marketsim.power.readers.tables.cell_values import Cells, is_amount, is_empty
from marketsim.power.readers.tables.fields import Column, Headers
from marketsim.power.readers.tables.measurement import measure
from marketsim.power.readers.tables.plausibility import doubts
from marketsim.power.readers.tables.running_costs import add_part, settled
from marketsim.power.readers.tables.sheets import Sheet
from marketsim.power.readers.tables.vocabulary import COST_PARTS, LINES, PLANTS, key

_TOTAL = r"(?:grand |sub[- ]?)?totals?|sum|summe|gesamt|average|mean"
# These name a total only where the row adds up.
_WHOLE = (
    r"(?:all|alle|whole|entire|the)? ?(?:(?:power )?plants|units|generators|stores|storage|kraftwerke|fleet"
    r"|system|portfolio)?|overall|combined|together|insgesamt|gesamtsumme|[σ∑]"
)
_COSTS = ("cost", "quadratic_cost", "cost_curve", *COST_PARTS)
# Columns that give two fields at once.
_PAIRS = {
    "ramp": ("ramp_up", "ramp_down"),
    "round_trip_efficiency": ("charge_efficiency", "discharge_efficiency"),
    "duration": ("energy",),
}


@frozen(eq=False)
class Entry:
    """The asset in a row of a sheet."""

    row: int
    asset: Any
    owner: str | None
    market_power: float | None


class Rows:
    """The `entries` of a sheet, and `notes` on all that was left out or is doubtful."""

    def __init__(self, sheet: Sheet, headers: Headers, series: Mapping[str, Any]) -> None:
        self.kind, self.notes = headers.kind, list[str]()
        self.sheet, units = _without_units(sheet, headers)
        self.columns, notes = settled(self.sheet, self._match(headers, units), series)
        self.notes += notes
        self._check_surroundings()
        self._cells = Cells(self.sheet, self.kind, self.columns.values(), series)
        try:
            self.entries = list(self._entries())
        except InputError as error:
            # A column that was not understood is often the cause.
            also = "".join(f" Also, {note}" for note in self.notes[:1])
            raise InputError(f"{error}{also}") from None
        if not self.entries:
            raise InputError(f"{sheet.title} has no {self.kind.noun} in service. Give a row for each.")
        if self.kind is PLANTS and not any(
            self._filled(self.columns[name].position) for name in _COSTS if name in self.columns
        ):
            self.notes.append(
                "no column gives a cost, so every plant runs for free. Add a column cost, per MWh, with 0 "
                "where that is meant; or give columns={'its header': 'cost'}."
            )
        for is_in, rows in self._cells.unsure.items():
            if rows:
                self.notes.append(
                    f"by their status these are {'kept' if is_in else 'left out'}: "
                    f"{some(dict.fromkeys(rows))}. Write yes for each that takes part, and no for the rest."
                )
        if self._cells.unknown:
            places = some(dict.fromkeys(self._cells.unknown))
            self.notes.append(f"these are n/a and have their defaults: {places}. Give a value, or none.")
        if len(self._cells.currencies) > 1:
            currencies = some(sorted(map(str.upper, self._cells.currencies)))
            self.notes.append(
                f"the amounts in {currencies} all count as the same money. Convert them to one."
            )
        if unused := [quoted(name) for name in series if name not in self._cells.series_used]:
            self.notes.append(
                f"no {self.kind.noun} in service names the series {some(unused)}. To use one, write its name "
                "in a cell, such as under availability."
            )

    def _match(self, headers: Headers, units: list[str]) -> dict[str, Column]:
        sheet, kind = self.sheet, self.kind
        try:
            found, unknown = headers.match(sheet.header, units)
        except InputError as error:
            raise InputError(f"{sheet.title}: {error}") from None
        # A column "Unit" may hold units of measurement.
        for column in list(found.get("name", [])):
            cells = [measure(str(cell)) for cell in self._filled(column.position)]
            if column.rank > 0 and cells and all(each and each.powers[0] for each in cells):
                found["name"].remove(column)
                unknown.append(column.position)
        found = {name: columns for name, columns in found.items() if columns}
        given = {*found, *(name for pair, names in _PAIRS.items() if pair in found for name in names)}
        has_numbers = any(kind.fields[name].holds != "text" for name in found)
        for name in [x for x in kind.required if x not in given] or (
            [] if has_numbers or kind is LINES else [kind.size]
        ):
            raise InputError(
                f"{sheet.title} has no column for the {name} of a {kind.noun} among "
                f"{some(map(quoted, sheet.header), 12)}. Add one, or give columns={{'its header': {name!r}}}."
            )
        # Of several columns that name a row, such as Plant and Unit, the first that tells all rows apart.
        if len(names := found.get("name", [])) > 1 and names[0].rank > 0:
            names.sort(key=lambda column: -len(set(map(str, self._filled(column.position)))))
        unknown += [
            each.position for name, columns in found.items() if name != "name" for each in columns[1:]
        ]
        unused = [
            sheet.header[at] or f"column {at + 1}, which has no header"
            for at in sorted(unknown)
            if self._filled(at) and not self._describes(at, headers, units[at]) and not self._counts_rows(at)
        ]
        if unused:
            self.notes.append(headers.unused(unused, list(found)))
        # In the vocabulary's order, so that a capacity is read before what is a share of it.
        order = sorted(kind.fields, key=lambda name: name != "power")
        return {name: found[name][0] for name in order if name in found}

    def _check_surroundings(self) -> None:
        bare = [
            x.header for x in self.columns.values() if not x.unit and "MW" in self.kind.fields[x.field].unit
        ]
        if bare and (unit := re.search(r"\b[kgt]wh?\b", self.sheet.preamble, re.I)):
            self.notes.append(
                f"the title speaks of {unit[0]}, but these have no unit and count as MW and MWh: "
                f"{some(map(quoted, bare))}. Add each one's unit, in brackets."
            )
        if self.sheet.others:
            others = some(map(quoted, self.sheet.others))
            self.notes.append(
                f"these sheets have similar headers and are not read: {others}. Read each with `sheet`."
            )

    def _filled(self, position: int) -> list[Any]:
        return [row[position] for row in self.sheet.rows if not is_empty(row[position])]

    def _describes(self, position: int, headers: Headers, unit: str) -> bool:
        cells = self._filled(position)
        has_amounts = 2 * sum(map(is_amount, cells)) >= len(cells)
        return headers.is_descriptive(self.sheet.header[position], unit, has_amounts)

    def _counts_rows(self, position: int) -> bool:
        """Whether a column is the index that pandas writes, or row numbers."""
        cells = [str(cell) for cell in self._filled(position)]
        is_first = position == 0 and key(self.sheet.header[0]) in ("", "no", "nr")
        return is_first and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)

    def _entries(self) -> Iterator[Entry]:
        left_out: dict[str, list[str]] = {"text": [], "total": [], "doubt": [], "unlimited": []}
        above: list[int] = []
        self.notes += doubts(self.sheet, self.kind, self.columns, self._cells)
        for row, cells in enumerate(self.sheet.rows):
            place = self.sheet.places[row]
            used = self._used(row)
            if used and all(str(cell) == self.columns[name].header for name, cell in used.items()):
                continue
            # A heading or a footnote would otherwise be a plant of unlimited capacity at no cost.
            first = next((cell for cell in cells if not is_empty(cell)), "")
            is_text = isinstance(first, str) and not re.fullmatch(r"[-+\d.,\s]+", first)
            if not used or (is_text and [str(cell) for cell in used.values()] == [first]):
                left_out["text"] += [f"{place} ({quoted(str(first))})"] if first != "" else []
                continue
            title = str(used.get("name", first))
            if not {"source", "target"} <= used.keys() and (verdict := self._as_total(row, title, above)):
                left_out.get(verdict, []).append(f"{place} ({quoted(title)})")
                if verdict != "doubt":
                    continue
            above.append(row)
            if self._read(row, "in_service") is not False:
                yield (entry := self._entry(row))
                is_open = (
                    self.kind is PLANTS and "capacity" not in used and entry.asset.investment_cost is None
                )
                left_out["unlimited"] += [f"{place} ({quoted(entry.asset.name)})"] if is_open else []
        texts = {
            "text": f"these hold only text and are left out: {{}}. Fill in any that is a {self.kind.noun}.",
            "total": "these are left out as totals: {}. Rename and fill in any that is not one.",
            "doubt": f"these are read as {self.kind.noun}s: {{}}. Remove any that is a total.",
            "unlimited": "these plants have no capacity, so no limit: {}. Give one, or write inf.",
        }
        self.notes += [texts[cause].format(some(places)) for cause, places in left_out.items() if places]

    def _used(self, row: int) -> dict[str, Any]:
        cells = self.sheet.rows[row]
        return {
            name: cells[x.position] for name, x in self.columns.items() if not is_empty(cells[x.position])
        }

    def _as_total(self, row: int, title: str, above: list[int]) -> str | None:
        """Whether a row is "surely" a total, likely a "total", in "doubt", or none."""
        used, plain = self._used(row).keys(), {"name", "owner", self.kind.size}
        if re.search(rf"\b({_TOTAL})\b", title, re.I):
            is_total = bool(re.fullmatch(rf"({_TOTAL}):?", title, re.I)) or "name" not in used
            if self._summed(row, above):
                return "surely" if is_total or used <= plain else "total"
            return "total" if is_total else "doubt"
        if len(above) > 1 and re.fullmatch(rf"({_WHOLE}):?", title, re.I):
            return ("surely" if used <= plain else "total") if self._summed(row, above) else "doubt"
        # Under any other name, a sum may be chance: plants of 100, 200 and 300 MW are common enough.
        is_bare = used <= plain and bool(above) and not self._used(above[-1]).keys() <= plain
        is_last = not any(self._used(x).keys() - {"name"} for x in range(row + 1, len(self.sheet.rows)))
        count = self._summed(row, above) if is_bare or is_last else 0
        if count and is_last and count == len(above):
            is_odd = is_bare and not any(self._used(each).keys() <= plain for each in above)
            return "total" if is_odd else "doubt" if is_bare or count > 2 else None
        return "doubt" if count and is_bare else None

    def _read(self, row: int, name: str) -> Any:
        return self._cells.read(row, self.columns[name], {}) if name in self.columns else None

    def _summed(self, row: int, above: list[int]) -> int:
        """How many of the last rows above it, two or more, add up to a row's size; 0 if none do."""
        with suppress(InputError):
            if isinstance(size := self._read(row, self.kind.size), float) and 0 < size < math.inf:
                sizes = (self._read(each, self.kind.size) for each in reversed(above))
                sums = accumulate(each if isinstance(each, float) else 0 for each in sizes)
                near = enumerate(takewhile(lambda total: total < 2 * size, sums), 1)
                counts = (n for n, total in islice(near, 1, None) if math.isclose(total, size, rel_tol=1e-6))
                return max(counts, default=0)
        return 0

    def _entry(self, row: int) -> Entry:
        values: dict[str, Any] = {}
        for name, column in self.columns.items():
            value = self._cells.read(row, column, values)
            # Tables that come from MATPOWER write 0 for no limit.
            if value is not None and not (key(column.header).startswith("ratea") and np.all(value == 0)):
                values[name] = value
                try:
                    _spread(name, values)
                except InputError as error:
                    raise self._cells.error(row, column, str(error)) from None
        if "name" not in self.columns and self.kind is not LINES:
            values["name"] = f"{self.kind.noun} {row + 1}"
        for name in (*self.kind.required, *(() if self.kind is LINES else ["name"])):
            if name not in values:
                column = self.columns.get(name) or self.columns["duration"]
                raise self._cells.error(row, column, f"Give each {self.kind.noun} its {name}.")
        owner, power = values.pop("owner", None), values.pop("market_power", None)
        fields = {
            name: value for name, value in values.items() if name not in (*_PAIRS, *COST_PARTS, "in_service")
        }
        try:
            power = None if power is None else number(power, "The owner: market_power", SHARE)
            return Entry(row, self.kind.asset(**fields), owner, power)
        except InputError as error:
            blamed = re.search(rf": ({'|'.join(self.columns)}) (?:is|has) ", str(error))
            if not blamed:
                raise self.sheet.error(row, str(error)) from None
            hint = " For percentages, put (%) in the header." if "Give a share" in str(error) else ""
            raise self._cells.error(row, self.columns[blamed[1]], f"{error}{hint}") from None


def _spread(name: str, values: dict[str, Any]) -> None:
    """Set the fields for which a column stands, and refuse one that is given twice."""
    for pair, names in _PAIRS.items():
        if pair in values and name in names and pair != "duration":
            raise InputError(f"The row also has a {pair}. Empty one of the two.")
    if name in COST_PARTS:
        add_part(name, values)
    elif name == "ramp":
        values |= dict.fromkeys(_PAIRS[name], values[name])
    elif name == "round_trip_efficiency":
        share = number(values[name], "The round trip's efficiency", EFFICIENCY)
        values |= dict.fromkeys(_PAIRS[name], math.sqrt(share))
    elif name == "duration":
        if "power" not in values:
            raise InputError("That needs the store's power. Give it, or give the energy instead.")
        energy = number(values[name], "The duration", AMOUNT) * number(values["power"], "The power", AMOUNT)
        if not math.isclose(
            number(values.setdefault("energy", energy), "The energy", AMOUNT), energy, rel_tol=0.02
        ):
            raise InputError(
                f"That makes {energy:g} MWh, but the energy is {values['energy']:g}. Correct one."
            )


def _without_units(sheet: Sheet, headers: Headers) -> tuple[Sheet, list[str]]:
    """The sheet without any row of units below its header, and the unit of each column."""
    first = sheet.rows[0] if sheet.rows else []
    # A header that is merged over both rows stands in both.
    units = [
        "" if is_empty(x) or str(x) == header else str(x)
        for header, x in zip(sheet.header, first, strict=False)
    ]
    has_number = any(re.match(r"[-+−.,€$£]*\d(?!/)", unit) for unit in units)
    if has_number or not any(
        measure(x) for header, x in zip(sheet.header, units, strict=False) if headers.names_amount([header])
    ):
        return sheet, [""] * len(sheet.header)
    return evolve(sheet, rows=sheet.rows[1:], places=sheet.places[1:]), [
        unit.strip("()[] ") for unit in units
    ]
