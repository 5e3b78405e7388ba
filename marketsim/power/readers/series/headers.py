"""What the name of a column says of it."""

import re

from marketsim.files.delimited import column_key

# The usual names of a column of times and of a count of periods. The earlier is preferred.
CLOCKS = ("time", "timestamp", "datetime", "date_time", "time_stamp", "start", "snapshot")
COUNTS = ("period", "hour", "t", "step", "index")
CALENDAR = {"year": ("year", "jahr", "yr"), "month": ("month", "monat"), "day": ("day", "tag")}
# A row that holds one of these is the header, whatever stands above it.
EXPECTED = (
    *(*CLOCKS, *COUNTS, *CALENDAR, "date", "datum", "datum_von", "start_date", "hour_ending", "hourending"),
    *("settlementdate", "settlement_date", "deliverydate", "delivery_date", "interval_start", "mtu"),
)

_TIME = re.compile(
    r"\b(\w*date|date(time)?|\w*time(stamp)?s?|stamp|datum|zeit\w*|uhrzeit|fecha|hora|heure|stunde|mtu|snapshot"
    r"|start|begin(ning)?|end(ing)?|hours?|minutes?|interval|period|day|week|month|year|epoch|unix|utc|gmt)\b"
)
_DATE = re.compile(
    r"((local|utc|excel|serial|unix|settlement|delivery|interval|period) ?)?"
    r"((date|time|datum|zeit|stamp|snapshot|epoch|start|end|day) ?){1,4}(utc|gmt|local|serial|ms)?"
)
_START = re.compile(r"\b(\w*start(ing|time)?\w*|begin\w*|from|von|anfang|hb)\b")
_END = re.compile(r"\b((interval|hour|period)?end(ing|ed|time|date|e)?|to|until|bis|he|fin)\b")
_ISSUED = re.compile(r"publi|creat|updat|issue|generated|evaluat|changed|modif|revis|retriev|download|\brun")
_HOUR = re.compile(
    r"((delivery|opr|operating|trade|trading|market|local) ?)?(hour|hr|he|hb|stunde|hora|heure)"
    r"( ?(end|ending|beginning|starting|start|of day|number))?( \w{3})?"
)
_FROM_ONE = re.compile(r"delivery|opr|operating|trad|market|number")
_PERIOD = re.compile(
    r"((settlement|sett|trading|delivery|opr|time) ?)?(period|interval|sp|tp|ptu|isp|half hour)"
    r"( ?(id|no|number))?"
)
_HALF_HOUR = re.compile(r"sett\w* ?period.*|sp|tp|trading ?period|half hour")
_FLAG = re.compile(r"(is )?dst ?(flag)?|repeat(ed)? ?hour ?(flag)?")
_WEIGHT = re.compile(
    r"((period|snapshot|block|number of|no of|num|n) )?"
    r"(hours|hrs|stunden|duration|dauer|length|weight(ing)?s?|gewicht(ung)?)"
    r"( (in )?(h|hrs?|hours|min|minutes))?"
)
_ID = re.compile(r"\b(id|ptid|\w*(node|region|zone|area|unit)id|code)$")
_KEY = re.compile(
    r"\b(region|zone|area|node|pnode|bus|country|location|name|site|station|hub|point|fuel|technology|plant"
    r"|generator|scenario|variable|series|sequence|market|respondent|currency)"
)


def words(name: str) -> str:
    """A name as lower-case words: "HourEnding_UTC" is "hour ending utc"."""
    return " ".join(
        re.findall(
            r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name).lower()
        )
    )


def names_time(name: str) -> bool:
    return bool(_TIME.search(words(name)))


def names_date(name: str) -> bool:
    """Whether the name is that of a date or a time, not of a quantity such as "load at peak time"."""
    return bool(_DATE.fullmatch(words(name)))


def side(name: str) -> str | None:
    """Whether the times in a column are the "start" or the "end" of their periods, if its name says."""
    is_start, is_end = (bool(pattern.search(words(name))) for pattern in (_START, _END))
    return None if is_start == is_end else "start" if is_start else "end"


def names_issue(name: str) -> bool:
    """Whether the column says when a row was published, not when it applies."""
    return bool(_ISSUED.search(words(name)))


def names_part(part: str, name: str) -> bool:
    """Whether the column holds this part of a date: the "year", "month" or "day"."""
    return words(name) in CALENDAR[part]


def names_count(name: str) -> bool:
    return column_key(name) in (*COUNTS, *CLOCKS)


def names_hour(name: str) -> bool:
    return bool(_HOUR.fullmatch(words(name)))


def counts_from_one(name: str) -> bool:
    """Whether hour 1 of this column is the first of the day."""
    return side(name) == "end" or bool(_FROM_ONE.search(words(name)))


def names_period(name: str) -> bool:
    return bool(_PERIOD.fullmatch(words(name)))


def names_half_hour(name: str) -> bool:
    return bool(_HALF_HOUR.fullmatch(words(name)))


def names_minute(name: str) -> bool:
    return words(name) in ("minute", "minutes")


def names_flag(name: str) -> bool:
    return bool(_FLAG.fullmatch(words(name)))


def names_zone(name: str) -> bool:
    return words(name) in ("time zone", "timezone", "tz", "zeitzone")


def names_weight(name: str) -> bool:
    """Whether the column may say how long a period lasts, or for how many it stands."""
    return bool(_WEIGHT.fullmatch(words(name)))


def names_id(name: str) -> bool:
    return bool(_ID.search(words(name)))


def names_key(name: str) -> bool:
    """Whether the column is likely to tell several series apart."""
    return names_id(name) or bool(_KEY.search(words(name)))


def day_first_in(name: str) -> bool | None:
    """The order that a name such as "Date (dd/mm/yyyy)" spells out."""
    found = re.search(r"\b(dd mm|mm dd) yy", words(name))
    return found[1] == "dd mm" if found else None
