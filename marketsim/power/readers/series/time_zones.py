"""Time zones as files name them, and times on the clock as instants."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.power.assets.timeline import DAY, HOUR, seconds_of, times_of

# Hours from UTC.
OFFSETS: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "bst": 1,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "jst": 9,
}
# In a header, these stand for a clock that changes with the seasons.
_PREVAILING = {
    "Europe/Brussels": ("cet", "cest", "mez", "mesz"),
    "Europe/Athens": ("eet", "eest"),
    "Europe/Lisbon": ("wet",),
    "Europe/London": ("bst",),
    "America/New_York": ("ept", "edt"),
    "America/Chicago": ("cpt", "cdt"),
    "America/Denver": ("mpt", "mdt"),
    "America/Los_Angeles": ("ppt", "pdt"),
}
# Between them, these change their clocks on all the usual days.
_CHANGING = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Santiago"),
    *("America/Sao_Paulo", "America/Mexico_City", "Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem"),
)
_FIXED = re.compile(r"(?:utc|gmt)\s?([-+])\s?(\d\d?)(?::?([0-5]\d))?(?!\d)", re.I | re.A)


def zone_named(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(f"There is no time zone {name!r}. Give a name such as 'Europe/Berlin'.") from None


def offsets_in(zone: tzinfo | None) -> dict[str, float]:
    """Hours from UTC by abbreviation. The user's zone says which "CST" is meant."""
    return OFFSETS | _abbreviations(zone)


def zone_in_header(header: str, words: list[str], given: tzinfo | None) -> tzinfo | None:
    """The zone that a column's name states, as in "Time (UTC)"."""
    if (fixed := _FIXED.search(header)) and int(fixed[2]) < 15:
        return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    for name, abbreviations in _PREVAILING.items():
        if found := set(words).intersection(abbreviations):
            return given if found.intersection(_abbreviations(given)) else ZoneInfo(name)
    if {"utc", "gmt"}.intersection(words):
        return ZoneInfo("UTC")
    for word in words:
        if word in OFFSETS and word.endswith("t") and word != "west":
            return given if word in _abbreviations(given) else timezone(timedelta(hours=OFFSETS[word]))
    return None


def zone_in_remark(text: str, given: tzinfo | None) -> tzinfo | None:
    """The zone that a few words state, as "UTC" or "America/Chicago" do."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+", text):
        with suppress(InputError):
            return zone_named(name)
    return zone_in_header(text, re.findall(r"[a-z]+", text.lower()), given)


def zone_in_title(title: str, subject: str, given: tzinfo | None) -> tzinfo | None:
    """The zone that a title gives to what the pattern `subject` matches, as in "time in UTC"."""
    link = r"(?:\W+(?:is|are|given|shown|in))*\W+"
    found = re.finditer(rf"(?<!local )\b(?:{subject}){link}(?=([\w/]+(?:\s?[-+]\s?\d[\d:]*)?))", title, re.I)
    return next(filter(None, (zone_in_remark(each[1], given) for each in found)), None)


def instants(clock: Floats, zone: tzinfo | None) -> tuple[Floats, Floats]:
    """When the clock first and last shows each time. They differ where it goes back; NaN where it skips."""
    if zone is None:
        return clock, clock
    # Zones are slow to ask, and every day but two has one offset.
    days, of_day = np.unique(np.floor(clock / DAY) * DAY, return_inverse=True)
    before, after = (edge - _localized(edge, zone, True) for edge in (days - HOUR, days + DAY + HOUR))
    first, near = clock - before[of_day], (before != after)[of_day]
    last = first.copy()
    one, other = (_localized(clock[near], zone, is_summer) for is_summer in (True, False))
    first[near], last[near] = np.minimum(one, other), np.maximum(one, other)
    return first, last


def clocks_repeat(clock: Floats) -> bool:
    """Whether there is a place whose clocks show all these times twice."""
    return any(np.less(*instants(clock, ZoneInfo(name))).all() for name in _CHANGING)


def clocks_skip(clock: Floats) -> bool:
    """Whether there is a place whose clocks skip one of these times."""
    return any(np.isnan(instants(clock, ZoneInfo(name))[0]).any() for name in _CHANGING)


def _localized(clock: Floats, zone: tzinfo, is_summer: bool) -> Floats:
    times = times_of(clock).tz_localize(zone, ambiguous=np.full(len(clock), is_summer), nonexistent="NaT")
    return np.where(times.isna(), np.nan, seconds_of(times))


def _abbreviations(zone: tzinfo | None) -> dict[str, float]:
    seasons = [] if zone is None else [datetime(2020, month, 1, tzinfo=zone) for month in (1, 7)]
    return {str(x.tzname()).lower(): (x.utcoffset() or timedelta()).total_seconds() / HOUR for x in seasons}
