"""Checking what users give: names, numbers, and series with one number a period."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from attrs import NOTHING, fields, frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError, some
from marketsim.game.labels import text_of

T = TypeVar("T")
Points: TypeAlias = tuple[tuple[float, float], ...]


@frozen(eq=False)
class Series:
    """One number for each period, with their times if they came with any.

    `from_labels` says that the times were texts or Python's dates, not a pandas time index.
    """

    values: Floats
    times: pd.DatetimeIndex | None = None
    from_labels: bool = False


@frozen
class Range:
    """The numbers that a field may take, and the words for them."""

    words: str
    low: float = -np.finfo(float).max
    high: float = np.finfo(float).max


_ISO = re.compile(r"\d{4}([-/])\d\d\1\d\d|\d{4}-\d\d$")
_TIMED = re.compile(r"\d[-/.]\w+[-/.]\d\d|^\d{4}-\d\d$|^\d\d?:(?!00)\d\d")
_TINY = float(np.finfo(float).tiny)
FINITE = Range("a finite number")
AMOUNT = Range("a finite number, 0 or more", low=0)
POSITIVE = Range("a finite number above 0", low=_TINY)
LIMIT = Range("a number, 0 or more, or math.inf for no limit", 0, math.inf)
SIGNED_LIMIT = Range("a number, or math.inf for no limit", high=math.inf)
SHARE = Range("a share from 0 to 1", 0, 1)
EFFICIENCY = Range("a share above 0 and at most 1", _TINY, 1)
LOSS = Range("a share from 0 to below 1", 0, math.nextafter(1, 0))


def number(value: Any, what: str, allowed: Range) -> float:
    is_number = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if not is_number or not allowed.low <= value <= allowed.high:
        shown = repr(value) if isinstance(value, str) else text_of(value, 40)
        raise InputError(f"{what} is {shown}. Give {allowed.words}.")
    return float(value)


def series(value: Any, what: str, allowed: Range) -> float | Series:
    """One number for all periods, or a list, array or pandas series with one for each."""
    if isinstance(value, str | bytes) or not isinstance(value, Iterable | Series):
        return number(value, what, allowed)
    index = value.times if isinstance(value, Series) else getattr(value, "index", None)
    try:
        values = np.array(value.values if isinstance(value, Series) else value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} is {text_of(value, 40)}. Give numbers, one for each period.") from None
    if values.ndim == 0:
        return number(float(values), what, allowed)
    if values.ndim > 1 or not values.size:
        raise InputError(f"{what} has shape {values.shape}. Give one number, or one for each period.")
    times = time_index(index)
    if not allowed.low <= values.min() <= values.max() <= allowed.high:
        at = int(np.argmin((values >= allowed.low) & (values <= allowed.high)))
        when = f"in period {at + 1}" if times is None else f"at {times[at]}"
        raise InputError(f"{what} is {values[at]:g} {when}. Give {allowed.words}.")
    values.flags.writeable = False
    if times is None and _looks_timed(index):
        warnings.warn(
            f"{what} is matched by position: its index looks like times ({index[0]!r}), but is not read as "  # type: ignore[index]
            "times that rise. Convert it with pd.to_datetime, or read the file with read_series.",
            stacklevel=2,
        )
    is_stamped = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return Series(values, times, value.from_labels if isinstance(value, Series) else not is_stamped)


def time_index(index: Any) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        times = index.to_timestamp()
        # A weekly frequency would say that these first days are last days.
        return (
            pd.DatetimeIndex(times, freq=f"{7 * times.freq.n}D")
            if isinstance(times.freq, pd.offsets.Week)
            else times
        )
    if isinstance(index, pd.DatetimeIndex):
        return index
    if not _looks_timed(index) or not _ISO.match(str(index[0])):
        return None
    with suppress(ValueError, TypeError):
        is_zoned = pd.Timestamp(index[0]).tz is not None
        times = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", utc=is_zoned))
        if times.is_monotonic_increasing and times.is_unique:
            return times
    return None


def _looks_timed(index: Any) -> bool:
    """Whether an index holds times as texts or Python's objects. Whole hours are as good as a count."""
    if not isinstance(index, pd.Index) or index.dtype.kind != "O" or index.nlevels > 1 or index.empty:
        return False
    return any(_TIMED.search(str(label)) for label in index[:2])


def numbers_of(value: float | Series) -> Floats:
    return value.values if isinstance(value, Series) else np.array([value])


def points(value: Any, what: str, meaning: str) -> Points:
    """Pairs of finite numbers whose first entries rise."""
    try:
        table = np.array(list(value.items() if isinstance(value, Mapping) else value), dtype=float)
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2 or not np.isfinite(table).all():
        raise InputError(f"{what} is {text_of(value, 40)}. Give pairs of finite numbers: {meaning}.")
    if (np.diff(table[:, 0]) <= 0).any():
        raise InputError(f"{what} has points at {some(f'{x:g}' for x in table[:, 0])}. Give them rising.")
    return tuple((x, y) for x, y in table.tolist())


def label(value: Any, what: str) -> str:
    """A name as text; whole numbers, such as bus numbers, are names too, even as pandas' 1.0."""
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    raise InputError(f"{what} is {text_of(repr(value), 40)}. Give text that is not empty, or a whole number.")


def is_blank(value: Any) -> bool:
    """Whether a value is one of those that stand for an empty cell of a table."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return (
        value is None or value is pd.NA or value is pd.NaT or (isinstance(value, str) and not value.strip())
    )


def fill_blanks(item: Any) -> None:
    """Give each blank field of a frozen object its default, so that a table's row can be its arguments."""
    for each in fields(type(item)):
        value = getattr(item, each.name)
        if value is not each.default and each.default is not NOTHING and is_blank(value):
            object.__setattr__(item, each.name, each.default)


class Fields:
    """Checks the fields of a frozen object in place. Messages name its `title`."""

    def __init__(self, item: Any, title: str) -> None:
        self.item, self.title = item, title

    def set(self, name: str, value: Any) -> None:
        object.__setattr__(self.item, name, value)

    def what(self, name: str) -> str:
        return f"{self.title}: {name}"

    def numbers(self, allowed: Range, *names: str) -> None:
        for name in names:
            self.set(name, number(getattr(self.item, name), self.what(name), allowed))

    def series(self, allowed: Range, *names: str) -> None:
        for name in names:
            self.set(name, series(getattr(self.item, name), self.what(name), allowed))

    def labels(self, *names: str) -> None:
        for name in names:
            self.set(name, label(getattr(self.item, name), self.what(name)))

    def flags(self, *names: str) -> None:
        for name in names:
            value = getattr(self.item, name)
            if not isinstance(value, Real | np.bool_) or value not in (0, 1):
                raise InputError(f"{self.what(name)} is {value!r}. Give True or False.")
            self.set(name, bool(value))

    def given(self, *names: str) -> list[str]:
        """Those of the fields that are not None."""
        return [name for name in names if getattr(self.item, name) is not None]

    def members(self, name: str, kind: type) -> None:
        """A field that holds one object of `kind` or several, each with a name of its own."""
        members: tuple[Any, ...] = listed(getattr(self.item, name), kind, self.what(name))
        if not members:
            raise InputError(f"{self.what(name)} is empty. Give at least one {kind.__name__}.")
        require_distinct([each.name for each in members if each.name is not None], self.what(name))
        self.set(name, members)


def listed(value: Any, kind: type[T], what: str) -> tuple[T, ...]:
    items = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    for item in items:
        if not isinstance(item, kind):
            raise InputError(f"{what} holds {text_of(item, 40)}. Each entry must be a {kind.__name__}.")
    return items


def require_distinct(names: Iterable[str], what: str) -> None:
    repeated = [repr(name) for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"{what}: several are named {some(repeated)}. Give each a name of its own.")
