"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from attrs import frozen

_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?:(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/.]\s?|\s)(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"(?:[-/.,]\s?|\s)(?P<c>\d{4}|\d{1,2})|(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d))"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:\.\d+)?))?|(?=\s?[ap]))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?"
)
_STAMP = re.compile(rf"(?:{_DATE}(?:$|t|,?\s))?(?:{_CLOCK})?", re.A)
# A day's profile may give only the time of day.
NO_DATE = datetime(2000, 1, 1)


@frozen
class Stamp:
    """A time on the clock, and the clock's offset from UTC if it was given."""

    clock: datetime
    offset: timedelta | None


def is_stamp(cell: str) -> bool:
    return _match(cell) is not None


def stamps(cells: Sequence[str], day_first: bool) -> list[Stamp | None]:
    """Each cell's time, or None. `day_first` decides only where the writing itself does not."""
    return [_stamp(cell, day_first) for cell in cells]


def _match(cell: str) -> re.Match[str] | None:
    found = _STAMP.fullmatch(" ".join(cell.lower().split())) if cell else None
    # Without a date, "1.25" is a number.
    return found if found and (found["a"] or found["year"] or ":" in cell or found["half"]) else None


def _stamp(cell: str, day_first: bool) -> Stamp | None:
    found = _match(cell)
    if found is None:
        return None
    hour, minute, second = int(found["hour"] or 0), int(found["minute"] or 0), float(found["second"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p") if 1 <= hour <= 12 else 99
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0):
        return None
    try:
        clock = _date(found, day_first) + timedelta(hours=hour, minutes=minute, seconds=second)
    except (ValueError, OverflowError):
        return None
    if not 1700 < clock.year < 2250:
        return None
    if not found["zone"]:
        return Stamp(clock, None)
    digits = re.sub(r"\D", "", found["zone"]).ljust(4, "0")
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
    return Stamp(clock, -offset if "-" in found["zone"] else offset)


def _date(found: re.Match[str], day_first: bool) -> datetime:
    if found["year"]:
        return datetime(int(found["year"]), int(found["month"]), int(found["day"]))
    a, b, c = found["a"], found["b"], found["c"]
    if not a:
        return NO_DATE
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif b.isalpha() or (a.isdigit() and (day_first or found["mark"].startswith("."))):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    number = int(month) if month.isdigit() else [name.startswith(month) for name in _MONTHS].index(True) + 1
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return datetime(century + int(year), number, int(day))
