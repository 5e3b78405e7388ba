"""The rows that hold the series: not those of units, totals or other regions, and one for each period."""

import re
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from marketsim.errors import InputError, some, suggest
from marketsim.files.delimited import column_key, without_brackets
from marketsim.files.long_tables import Columns
from marketsim.files.numbers import readings
from marketsim.files.text import quoted
from marketsim.power.assets.timeline import DAY
from marketsim.power.readers.series.energy import is_unit
from marketsim.power.readers.series.layout import Layout
from marketsim.power.readers.series.stamps import parse

_SUMMARY = re.compile(
    r"\W*((grand|daily|sub)\W?)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|min|max|m..imum|peak)\b",
    re.I,
)
_NUMBERED = re.compile(r"(he|hb|h|hr|hour|hour ending|p|sp|period|t)?[ _]?(\d{1,3})(?:[.,]0)?", re.I | re.A)
_PERIODS_A_DAY = (24, 25, 48, 50, 96, 100, 288, 300)
_FOOTER = 10


def column_named(table: Columns, name: Any) -> int:
    """The position of a column, whose unit may be left out: "Load" finds "Load [MW]"."""
    if (at := table.find(str(name))) is not None:
        return at
    wanted = _folded(column_key(str(name))).replace("_", "")
    for names in (table.header, map(without_brackets, table.header)):
        keys = [_folded(column_key(each)).replace("_", "") for each in names]
        if keys.count(wanted) == 1:
            return keys.index(wanted)
    raise InputError(f"{table.path} has no column {name!r}. {suggest(name, filter(None, table.header))}")


def _folded(text: str) -> str:
    """Text without its letter case, and with accents composed in one way."""
    return unicodedata.normalize("NFC", text).casefold()


def without_units(table: Columns) -> tuple[Columns, list[str]]:
    """The table without a row of units below its header, and each column's unit from that row."""
    if len(table) > 1:
        cells, below = table.row(0), table.row(1)
        has_data = any(map(readings, cells)) or parse(cells).is_time.any()
        # Above times, a row with no time and no number can be nothing else.
        if not has_data and (
            any(map(is_unit, cells))
            or (parse(below).is_time.any() and not any(x[:1].isdigit() for x in cells))
        ):
            return table.take(slice(1, None)), cells
    return table, [""] * len(table.header)


def chosen(table: Columns, where: Mapping[Any, Any]) -> Columns:
    """The rows in which each of these columns has its value."""
    for name, value in where.items():
        if not isinstance(value, str | Real | np.bool_):
            raise InputError(f"where= gives {name!r} the value {value!r}. Give one text or number.")
        at = column_named(table, name)
        codes, cells = table.distinct(at)
        text = str(value).strip()
        is_kept = np.array([cell == text for cell in cells])
        if not is_kept.any():
            number = readings(text).get(".")
            is_kept = np.array([_folded(x) == _folded(text) or number in readings(x).values() for x in cells])
        if not is_kept.any():
            remedy = suggest(value, filter(None, cells[:999]))
            raise InputError(f"{table.path} has no row whose {table.header[at]} is {value!r}. {remedy}")
        table = table.take(is_kept[codes])
    return table


def without_totals(table: Columns, layout: Layout, notes: list[str]) -> Columns:
    """The table without rows of totals, and without remarks below its last row."""
    columns = [at for at in (layout.anchor, layout.clock, layout.count) if at is not None] or [0]
    is_idle = np.zeros(len(table), dtype=bool)
    if layout.anchor is None and len(table.header) == 1:
        return table
    for at in dict.fromkeys(columns):
        is_wordy = ~table.starts_with_digit(at)
        cells = table.take(is_wordy).text(at)
        if layout.anchor is None:
            is_wordy[is_wordy] = [bool(_SUMMARY.fullmatch(cell)) for cell in cells]
        elif layout.forms.get(at) == "text" and cells:
            is_wordy[is_wordy] = ~parse(cells).is_time
        suspects, timed = np.flatnonzero(is_wordy), np.flatnonzero(~is_wordy)
        if not timed.size:
            continue
        for row in suspects.tolist():
            cells = table.row(row)
            is_below = timed[-1] < row <= timed[-1] + _FOOTER
            is_idle[row] |= any(map(_SUMMARY.match, cells)) or (is_below and _is_footer(table, row, timed))
    if is_idle.any() and not is_idle.all():
        first = next(filter(None, table.row(int(np.argmax(is_idle)))))
        notes.append(
            f"{table.path}, line {some(table.lines[is_idle])}: left out as totals or remarks "
            f"({quoted(first)}). If a row is a period, give it a time."
        )
        return table.take(~is_idle)
    return table


def _is_footer(table: Columns, row: int, timed: Any) -> bool:
    """Whether a row without a time holds no numbers, or only the sums of those above."""
    cells = table.row(row)
    if "END OF REPORT" in cells:
        return True
    for at, cell in enumerate(cells):
        if values := list(readings(cell).values()):
            above = sum(next(iter(readings(x).values()), 0.0) for x in table.take(timed).text(at))
            if len(timed) < 2 or not np.isclose(values, above, rtol=1e-4).any():
                return False
    return True


def by_period(table: Columns, layout: Layout) -> Columns | None:
    """A table with a row a day and a column a period, as one with a row a period and the values last."""
    if not layout.has_dates or layout.clock is not None or layout.count is not None:
        return None
    free = [at for at in range(len(table.header)) if at not in layout.used]
    numbered = {at: found for at in free if (found := _NUMBERED.fullmatch(table.header[at]))}
    numbers, stamps = [int(found[2]) for found in numbered.values()], parse(list(table.header))
    columns = [at for at in free if stamps.is_time[at] and not stamps.has_date[at]]
    if len(columns) > 1:
        labels, clocks = [table.header[at] for at in columns], stamps.clock[columns]
        is_end = stamps.ends is None and clocks[0] > 0 and clocks[-1] % DAY == 0
        name, labels = ("time ending", [*labels[:-1], "24:00"]) if is_end else ("time of day", labels)
    elif len(numbers) in _PERIODS_A_DAY and min(numbers) < 2 and (np.diff(sorted(numbers)) == 1).all():
        columns, labels = list(numbered), [str(each) for each in numbers]
        name = "hour" if len(numbers) <= 25 else "period"
    else:
        return None
    if layout.stamp is not None and np.nansum(layout.stamps(table, layout.stamp).clock) > 0:
        return None
    return table.stacked(columns, labels, [name, "value"])
