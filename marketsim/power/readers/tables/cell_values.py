"""One cell as a name, a yes or no, or numbers in our units."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from marketsim.errors import InputError, suggest
from marketsim.files.numbers import decimal_marks, readings
from marketsim.files.text import quoted
from marketsim.power.assets.inputs import label
from marketsim.power.readers.tables.fields import Column, conversion
from marketsim.power.readers.tables.flags import flag, status
from marketsim.power.readers.tables.measurement import Measure, measure
from marketsim.power.readers.tables.sheets import Sheet
from marketsim.power.readers.tables.vocabulary import Kind, key
from marketsim.power.readers.tables.workbooks import Measured, Uncomputed

_BLANK = re.compile(r"[-–—]+|n/a|n\.a\.|nan|null|<na>|\\N", re.I)
# Some of these may be names, and some may mean that a number is not known.
_NO_VALUE, _UNKNOWN = ("na", "none"), ("na", "n/a", "n.a.")
_FAULT = re.compile(r"#(N/A|[A-Z/0]+[!?])|#{3,}")
_AMOUNT = re.compile(
    r"([-+−]?)([€$£¥]?)\s*([-+−]?[.,]?\d(?:[\d.,'’]|\s(?=\d))*(?:e[-+]?\d+)?)\s*([^-\d].*|)", re.I
)


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and bool(_BLANK.fullmatch(cell)))


def is_amount(cell: Any) -> bool:
    """Whether a cell is a number, with or without a unit."""
    if not isinstance(cell, str):
        return isinstance(cell, Real | Measured) and not isinstance(cell, bool)
    parts = _AMOUNT.fullmatch(_plain(cell))
    return bool(parts and (not parts[4] or measure(parts[4]) or re.search("[/€$£¥]", parts[2] + parts[4])))


class Cells:
    """Reads a sheet's cells. One that holds no number may name one of the user's `series`."""

    def __init__(
        self, sheet: Sheet, kind: Kind, columns: Iterable[Column], series: Mapping[str, Any]
    ) -> None:
        self._sheet, self._kind, self._series = sheet, kind, series
        self.series_used: set[str] = set()
        self.currencies: set[str] = set()
        self.unknown: list[str] = []
        # The rows whose status leaves a doubt, by whether they count as in service.
        self.unsure: dict[bool, list[str]] = {True: [], False: []}
        numeric = [each.position for each in columns if kind.fields[each.field].is_amount]
        self._marks = {at: decimal_marks(_digits(row[at]) for row in sheet.rows) for at in numeric}
        self._all_marks = set().union(*self._marks.values())

    def read(self, row: int, column: Column, known: Mapping[str, Any]) -> Any:
        """The value of a cell, or None if it is blank. `known` are the fields of its row so far."""
        cell, holds = self._sheet.rows[row][column.position], self._kind.fields[column.field].holds
        if holds != "text" and isinstance(cell, str):
            cell = cell if cell in self._series else _plain(cell)
            if cell.casefold() in _UNKNOWN:
                self.unknown.append(f"{quoted(column.header)} in {self._sheet.places[row]}")
        if is_empty(cell) or (holds != "text" and isinstance(cell, str) and cell.casefold() in _NO_VALUE):
            return None
        try:
            if isinstance(cell, Uncomputed):
                raise InputError("This formula has no saved value. Open the workbook in Excel and save it.")
            if isinstance(cell, str) and _FAULT.fullmatch(cell):
                raise InputError("That is a spreadsheet's error. Mend its formula, or empty the cell.")
            if holds == "text":
                return _name(cell)
            if column.field == "in_service":
                is_in, is_sure = status(cell)
                if not is_sure:
                    self.unsure[is_in].append(f"{self._sheet.places[row]} ({quoted(str(cell))})")
                return is_in
            return flag(cell) if holds == "flag" else self._amount(cell, column, known)
        except InputError as error:
            raise self.error(row, column, str(error)) from None

    def error(self, row: int, column: Column, cause: str) -> InputError:
        cell = self._sheet.rows[row][column.position]
        shown = "empty" if cell is None else quoted(" ".join(str(cell).split()))
        return self._sheet.error(row, f"{quoted(column.header)} is {shown}. {cause}")

    def _amount(self, cell: Any, column: Column, known: Mapping[str, Any]) -> Any:
        value, unit = (cell.value, cell.unit) if isinstance(cell, Measured) else (cell, "")
        if isinstance(cell, str):
            value, unit = self._parsed(cell, column)
        if isinstance(value, bool | np.bool_) or not isinstance(value, Real | Iterable):
            raise InputError("Give a number.")
        factor = self._factor(unit, column, known)
        if not isinstance(value, Real) and self._kind.fields[column.field].holds == "points":
            if np.any(factor != 1):
                raise InputError("Give pairs in MW, hours, degrees and money, with no other unit above them.")
            return value
        try:
            if not isinstance(value, pd.Series):
                value = float(value) if isinstance(value, Real) else np.asarray(value, dtype=float)
            # A profile in shares may stand in a column of percentages.
            if column.field == "availability" and np.ndim(value) and np.max(value) <= 1:
                return value
            with np.errstate(all="ignore"):
                scaled = value * factor
        except (TypeError, ValueError, OverflowError):
            raise InputError("Give a number, or a series with one for each period.") from None
        # 1.1 GW are 1,100 MW, not a hair more.
        return float(f"{scaled:.15g}") if isinstance(scaled, float) and factor != 1 else scaled

    def _parsed(self, cell: str, column: Column) -> tuple[Any, str]:
        """The number, pairs or series that a text stands for, and any unit that it carries."""
        if re.fullmatch(r"[+-]?inf(inity)?|unlimited|∞", cell, re.I):
            return -math.inf if cell[0] == "-" else math.inf, ""
        if cell[0] in "[(":
            try:
                points = json.loads(cell.replace("(", "[").replace(")", "]"))
            except (ValueError, RecursionError):
                points = []
            # An accountant's "(5)" is −5.
            if np.size(np.array(points, dtype=object)) < 2:
                raise InputError("Give a number, or a list such as [(0, 900), (4, 1500)].")
            return points, ""
        parts = _AMOUNT.fullmatch(cell)
        if parts and (not parts[4] or measure(parts[4])) and (values := readings(parts[1] + parts[3])):
            marks = self._marks[column.position] or self._all_marks
            if not marks and "," not in parts[3]:
                marks = set(self._sheet.decimal or "")
            if len(set(values.values())) > 1 and len(marks) != 1:
                low, high = sorted(values.values(), key=abs)
                raise InputError(f"That could mean {low:g} or {high:g}. Write no thousands separators.")
            value = next((values[mark] for mark in marks if mark in values), next(iter(values.values())))
            return value, f"{parts[2]} {parts[4]}".strip()
        for name in [cell] if cell in self._series else [x for x in self._series if key(x) == key(cell)][:1]:
            self.series_used.add(name)
            return self._series[name], ""
        hint = (
            suggest(cell, self._series)
            if self._series
            else f"For a series, add series={{{quoted(cell)}: ...}}."
        )
        raise InputError(f"Give a number, or the name of a series. {hint}")

    def _factor(self, unit: str, column: Column, known: Mapping[str, Any]) -> Any:
        """What turns a number into its field's unit. A cell's own unit comes before its column's."""
        field, own = self._kind.fields[column.field], measure(unit)
        if own and own.currency:
            self.currencies.add(own.currency)
        # A bare "$" in a cell does not undo the "k$" or "$/kWh" above it.
        if not unit or (own == Measure(1.0, (0, 0, 1, 0)) and column.unit):
            unit = column.unit
        if is_empty(unit or None):
            return 1.0
        given = measure(unit)
        if given is None or (found := conversion(self._kind, column.field, given)) is None:
            meant = f"{column.field} ({field.unit})"
            raise InputError(
                f"{quoted(unit)} cannot be turned into {field.unit}. Convert the column; or, if it is in "
                f"{field.unit} already, give columns={{{column.header!r}: {meant!r}}}."
            )
        if given.currency:
            self.currencies.add(given.currency)
        factor, is_relative = found
        if not is_relative:
            return factor
        base = known.get(field.per or "")
        if not isinstance(base, float) or not math.isfinite(base):
            raise InputError(f"That is relative to the {field.per}, so give one finite {field.per}.")
        return factor * base


def _plain(text: str) -> str:
    """Text with ASCII in place of the wide letters and digits of East Asian keyboards."""
    return re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


def _digits(cell: Any) -> str:
    parts = _AMOUNT.fullmatch(_plain(cell)) if isinstance(cell, str) else None
    return parts[3] if parts else ""


def _name(cell: Any) -> str:
    """Spreadsheets and pandas turn the node 1 into 1.0, or into 1,0."""
    if isinstance(cell, str):
        return re.sub(r"^(\d+)[.,]00?$", r"\1", " ".join(cell.split()))
    if isinstance(cell, float) and math.isfinite(cell) and not cell.is_integer():
        return str(cell)
    return label(cell, "A name")
