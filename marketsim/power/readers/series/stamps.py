"""Dates, times and intervals as people and spreadsheets write them.

A long column has few *shapes*, such as "0000-00-00 00:00". Each shape is matched once, and the digits of all
its cells are then read together.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from marketsim.arrays import Floats, Mask
from marketsim.power.assets.timeline import DAY, HOUR
from marketsim.power.readers.series.time_zones import OFFSETS

_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?:(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/.]\s?|\s)(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"(?:[-/.,]\s?|\s)(?P<c>\d{4}|\d{1,2})|(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d))"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:\.(?P<part>\d+))?)?|(?=\s?[ap]))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    rf"\s?\(?(?:(?P<name>{'|'.join(OFFSETS)})|(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?"
    r"|(?P<marked>dst|\*))?\)?"
)
_PATTERNS = [
    re.compile(pattern, re.A)
    for pattern in (
        rf"(?:{_DATE}(?:$|t|,?\s|:))?(?:{_CLOCK}{_ZONE})?",
        rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)[t:]?(?P<hour>\d\d)(?P<minute>\d\d)?(?P<second>\d\d)?{_ZONE}",
        rf"(?P<year>\d{{4}})-(?P<month>\d\d)-(?P<day>\d\d)t(?P<hour>\d\d){_ZONE}",
        r"(?P<year>\d{4})[-/](?P<month>\d\d)",
        rf"(?P<month>(?:{'|'.join(name[:3] for name in _MONTHS)})[a-z]*)[-\s](?P<year>\d{{4}})",
    )
]
_BETWEEN = re.compile(r"\s?(?:[-–—/]|\bto\b|\bbis\b)\s?")
_ZEROS = str.maketrans("123456789", "0" * 9)
_LONGEST = 100
# A day's profile may give only the time of day. It is put on 1 January 2000.
NO_DATE = 10957 * DAY
# Spreadsheets count days from 30 December 1899.
_SERIAL_1970 = 25569


@frozen(eq=False)
class Stamps:
    """A column of times, in seconds, with NaN for what a cell does not give.

    `days` has two rows, read with the day first and with the month first. `offset` is the clock's from UTC.
    `is_marked` is for a "DST" or a star after the time, and `ends` for the second half of an interval.
    """

    is_time: Mask
    has_date: Mask
    days: Floats
    clock: Floats
    offset: Floats
    is_marked: Mask
    ends: "Stamps | None" = None

    @property
    def on_clock(self) -> Floats:
        """Date and time of day together, in both orders."""
        return np.where(self.has_date, self.days, NO_DATE) + np.nan_to_num(self.clock)


def parse(cells: Sequence[str], names: Mapping[str, float] = OFFSETS) -> Stamps:
    """The times in these cells. `names` gives the hours from UTC of zones such as "cet"."""
    text = "\x00".join(cells if max(map(len, cells)) <= _LONGEST else [x[:_LONGEST] for x in cells]).lower()
    if not text.isascii() or any(space in text for space in ("  ", "\t", "\n")):
        text = " ".join(text.split())
    fields: dict[int, Floats] = {0: np.full((6, len(cells)), np.nan)}
    for shape, rows, digits in _shapes(text + "\x00", len(cells)):
        for half, (start, found) in enumerate(_halves(shape)):
            if half not in fields:
                fields[half] = np.full((6, len(cells)), np.nan)
            fields[half][:, rows] = _fields(found, digits[:, start:], names)
    starts = _stamps(fields[0])
    return evolve(starts, ends=_stamps(fields[1])) if 1 in fields else _without_false_offsets(starts)


def from_serial(days: Floats) -> Stamps:
    """Times from a spreadsheet's count of days; below 2 it is a time of day."""
    seconds = days * DAY
    # Four decimals of a day miss the minute by up to 4.32 seconds, and three by 43.2.
    for grid, slack in ((60, 4.4), (900, 44)):
        minutes = np.round(seconds / grid) * grid
        if not (np.abs(minutes - seconds) > slack).any():
            seconds = minutes
            break
    has_date = bool((days >= 2).any())
    stamps = from_seconds(np.round(seconds) - has_date * _SERIAL_1970 * DAY, np.nan)
    return stamps if has_date else evolve(stamps, has_date=~stamps.is_time, clock=np.round(seconds))


def from_seconds(seconds: Floats, offset: float) -> Stamps:
    is_time = np.abs(seconds) < 8e9
    seconds = np.where(is_time, seconds, np.nan)
    day, nothing = np.floor(seconds / DAY) * DAY, np.zeros(len(seconds), dtype=bool)
    return Stamps(is_time, is_time, np.stack([day, day]), seconds - day, nothing + offset, nothing)


def midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    """The start of each date, or NaN if there is no such date."""
    is_date = (year > 1700) & (year < 2250) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_date, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = ((months + more).view("M8[M]").astype("M8[D]").view(np.int64) for more in (0, 1))
    return np.where(is_date & (day <= following - first), (first + day - 1) * DAY, np.nan)


def month_number(name: str) -> float:
    return next(
        (at + 1 for at, month in enumerate(_MONTHS) if len(name) > 2 and month.startswith(name)), np.nan
    )


def _shapes(text: str, count: int) -> Iterator[tuple[str, Any, Any]]:
    """Each shape among the cells of this text, with their rows and a byte for each of their letters."""
    letters, zeroed = np.frombuffer(text.encode("ascii", "replace"), np.uint8), text.translate(_ZEROS)
    first = zeroed[: zeroed.index("\x00") + 1]
    if len(first) * count == len(zeroed) and first * count == zeroed:
        yield first[:-1], slice(None), letters.reshape(count, -1)
        return
    starts = np.append(0, np.flatnonzero(letters == 0) + 1)
    kinds, shapes = pd.factorize(np.array(zeroed.split("\x00")[:-1], dtype=object))
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    for shape, rows in zip(shapes, groups, strict=True):
        yield shape, rows, letters[starts[rows, None] + np.arange(len(shape))]


def _match(shape: str) -> re.Match[str] | None:
    for pattern in _PATTERNS:
        if found := pattern.fullmatch(shape):
            parts = found.groupdict()
            # Without a date, "1.25" is a number.
            if parts.get("a") or parts["year"] or ":" in shape[:3] or parts.get("half"):
                return found
    return None


def _halves(shape: str) -> list[tuple[int, re.Match[str]]]:
    """One time, or the two of an interval, each with the place where it starts."""
    if found := _match(shape):
        return [(0, found)]
    for mark in _BETWEEN.finditer(shape):
        if (start := _match(shape[: mark.start()])) and (end := _match(shape[mark.end() :])):
            return [(0, start), (mark.end(), end)]
    return []


def _fields(found: re.Match[str], digits: Any, names: Mapping[str, float]) -> Floats:
    """For cells of one shape: whether they have a date, its two readings, the clock, offset and mark."""
    parts = {key: text for key, text in found.groupdict().items() if text}

    def number(key: str, default: float = 0.0) -> Floats:
        if key not in parts or parts[key].isalpha():
            return np.full(len(digits), month_number(parts[key]) if key in parts else default)
        start, end = found.span(key)
        return np.asarray((digits[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start - 1, -1, -1))

    hour, minute = number("hour", np.nan), number("minute")
    second = number("second") + number("part") / 10.0 ** len(parts.get("part", ""))
    if "half" in parts:
        hour = np.where((hour >= 1) & (hour <= 12), hour % 12 + 12 * (parts["half"] == "p"), 99)
    clock = hour * HOUR + minute * 60 + second
    offset = np.full(len(digits), names.get(parts.get("name", ""), np.nan) * HOUR)
    if "sign" in parts:
        offset = (number("hours") * HOUR + number("minutes") * 60) * (-1 if parts["sign"] == "-" else 1)
    is_wrong = (minute > 59) | (second >= 60) | (clock > DAY) | (np.abs(offset) > DAY)
    has_date = np.where(is_wrong, np.nan, "a" in parts or "year" in parts)
    return np.stack([has_date, *_days(parts, number), clock, offset, np.full(len(digits), "marked" in parts)])


def _days(parts: Mapping[str, str], number: Callable[..., Floats]) -> list[Floats]:
    """Each date with the day first and with the month first, where the writing itself does not decide."""
    if "a" not in parts:
        return [midnights(number("year"), number("month"), number("day", 1))] * 2
    a, b, c = map(number, "abc")
    if parts["a"] == "0000":
        return [midnights(a, b, c)] * 2
    year = c if len(parts["c"]) == 4 else c + np.where(c < 69, 2000, 1900)
    if parts["a"].isalpha():
        return [midnights(year, a, b + (np.nan if parts["b"].isalpha() else 0))] * 2
    if parts["b"].isalpha() or parts["mark"].startswith("."):
        return [midnights(year, b, a)] * 2
    return [midnights(year, b, a), midnights(year, a, b)]


def _stamps(fields: Floats) -> Stamps:
    has_date, days = fields[0] == 1, fields[1:3]
    is_time = (fields[0] == 0) | (has_date & ~np.isnan(days).all(axis=0))
    return Stamps(is_time, has_date, days, fields[3], fields[4], fields[5] == 1)


def _without_false_offsets(stamps: Stamps) -> Stamps:
    """13:00-14:00 is an interval, not 13:00 in a far zone, if the second number moves with the first."""
    clock, offset = stamps.clock[stamps.is_time], stamps.offset[stamps.is_time]
    if not (offset <= 0).all() or len(kinds := np.unique(offset)) < 2:
        return stamps
    if len(kinds) == 2 and np.ptp((clock + offset) % DAY) > 0:
        return stamps
    if not ((-offset - clock) % DAY <= 4 * HOUR).mean() > 0.9:
        return stamps
    plain = evolve(stamps, offset=stamps.offset * np.nan)
    return evolve(plain, ends=evolve(plain, has_date=np.zeros_like(plain.has_date), clock=-stamps.offset))
