"""Parameter values: the points of a sweep, from lists or a table, and values typed on the command line."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sized
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from itertools import islice, product
from pathlib import PurePath
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, Union, get_args, get_origin

import numpy as np
import pandas as pd

from marketsim.errors import InputError, some
from marketsim.files.numbers import PLAIN

MAX_POINTS = 1_000_000

Row: TypeAlias = dict[str, Any]
_BOOLEANS = {"true": True, "false": False}
_SWITCHES = _BOOLEANS | {"yes": True, "no": False, "on": True, "off": False, "1": True, "0": False}
_WORDS = {float: "a number", int: "a whole number", bool: "true or false", NoneType: "None"}


def check_size(count: int) -> None:
    if count > MAX_POINTS:
        size = f"{count:,}" if count < 1e18 else "more than 10^18"
        raise InputError(
            f"The sweep has {size} points; the limit is {MAX_POINTS:,}. Take larger steps, or split it."
        )


def rows_of(values: Any) -> list[Row]:
    """The parameters of each point. In a product the last parameter changes fastest."""
    if isinstance(values, pd.DataFrame):
        rows = _table_rows(values)
    elif isinstance(values, Mapping):
        lists = [_sized(name, each) for name, each in values.items()]
        check_size(math.prod(map(len, lists)))
        rows = [dict(zip(values, map(native, point), strict=True)) for point in product(*lists)]
    else:
        raise InputError(
            f"The values to sweep are {type(values).__name__}. Give {{name: values}} or a pandas DataFrame."
        )
    if not rows or not rows[0]:
        raise InputError("The sweep has no points. Give at least one parameter and one value.")
    for position, row in enumerate(rows):
        for name, value in row.items():
            if value is pd.NA or (isinstance(value, float) and math.isnan(value)):
                raise InputError(f"{name} is missing (NaN) at point {position}. Give it a value, or None.")
    return rows


def _table_rows(table: pd.DataFrame) -> list[Row]:
    check_size(len(table))
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The table has several columns named {repeated!r}. Keep one.")
    points = table.itertuples(index=False, name=None)
    return [dict(zip(table.columns, map(native, point), strict=True)) for point in points]


def _sized(name: str, values: Any) -> Any:
    if isinstance(values, str | Mapping | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f"The values of {name} are {values!r}. Give a list, or set one value with `fixed`.")
    sized = values if isinstance(values, Sized) else list(islice(values, MAX_POINTS + 1))
    if not len(sized):
        raise InputError(f"{name} has no values. Give at least one.")
    return sized


def native(value: Any) -> Any:
    """Python's own value for one of numpy's. A time that Python has no type for must not become a number."""
    if not isinstance(value, np.generic):
        return value
    if not isinstance(value, np.datetime64 | np.timedelta64) or not isinstance(value.item(), int):
        return value.item()
    if np.datetime_data(value.dtype)[0] != "ns":
        return value
    return pd.Timestamp(value) if value.dtype.kind == "M" else pd.Timedelta(value)


def read_value(name: str, text: str, annotation: Any) -> Any:
    """A value by the parameter's annotation; with None, a number or boolean if it is one, else text."""
    try:
        return _read(text, annotation)
    except ValueError:
        raise InputError(f"{name} is {text!r}. Give {_wanted(annotation)}.") from None


def read_sweep(texts: Mapping[str, str], annotation: Callable[[str], Any]) -> dict[str, list[Any]]:
    """Each parameter's values, from START:STOP:STEP, with STOP among them, or from A,B,C."""
    listed = {name: _listed(name, text, annotation(name)) for name, text in texts.items()}
    check_size(math.prod(count for count, _ in listed.values()))
    kinds = {name: annotation(name) for name in texts}
    return {
        name: [read_value(name, each, kinds[name]) for each in words] for name, (_, words) in listed.items()
    }


def _listed(name: str, text: str, annotation: Any) -> tuple[int, Iterable[str]]:
    """The number of values, and their texts, which are made only when they are needed."""
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 3 and all(map(_is_finite, parts)):
        return _range(name, text, *map(Decimal, parts))
    if len(parts) > 1 and "," not in text and str not in kinds_of(annotation) and any(map(_is_finite, parts)):
        raise InputError(f"{name}={text} is not a range. Give START:STOP:STEP, such as 0:20:1.")
    words = [part.strip() for part in text.split(",")]
    if not all(words):
        raise InputError(f"{name}={text} has an empty value. Give a list such as 1,2,5.")
    return len(words), words


def kinds_of(annotation: Any) -> list[Any]:
    """The alternatives that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return kinds_of(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for each in get_args(annotation) for kind in kinds_of(each)]
    return [annotation]


def unit_of(annotation: Any) -> str:
    """The "MWh" of `Annotated[float, "MWh"]`."""
    if get_origin(annotation) is Annotated:
        return next((each for each in get_args(annotation)[1:] if isinstance(each, str)), "")
    return next(filter(None, map(unit_of, get_args(annotation))), "")


def _range(name: str, text: str, start: Decimal, stop: Decimal, step: Decimal) -> tuple[int, Iterable[str]]:
    if not float(step) or (stop - start) * step < 0:
        raise InputError(f"{name}={text} never reaches {stop}. Give a step that leads there from {start}.")
    count = math.ceil((stop - start) / step - Decimal("1e-9"))
    # Decimal steps, so that 0.1 three times is 0.3.
    return count + 1, (str(start + index * step if index < count else stop) for index in range(count + 1))


def _is_finite(text: str) -> bool:
    return bool(PLAIN.fullmatch(text)) and math.isfinite(float(text))


def _read(text: str, annotation: Any) -> Any:
    # The narrowest reading first: text fits anything.
    for kind in sorted(kinds_of(annotation), key=_breadth):
        with suppress(ValueError, LookupError):
            return _read_as(text, kind)
    raise ValueError(text)


def _breadth(kind: Any) -> int:
    if _choices(kind):
        return 0
    return {NoneType: 1, int: 2, float: 3, bool: 4, str: 5}.get(kind, 6)


def _read_as(text: str, kind: Any) -> Any:
    word, origin = text.strip().lower(), get_origin(kind) or kind
    if choices := _choices(kind):
        guess = _guess(text)
        return choices[text] if text in choices else {each: each for each in choices.values()}[guess]
    if kind is str:
        return text
    if kind is bool:
        return _SWITCHES[word]
    if kind is NoneType:
        return {"none": None, "null": None}[word]
    if kind in (int, float):
        if not PLAIN.fullmatch(word) or (kind is int and not float(word).is_integer()):
            raise ValueError(text)
        return int(Decimal(word)) if kind is int else float(word)
    if isinstance(kind, type) and issubclass(kind, PurePath):
        return kind(text)
    if getattr(origin, "__name__", "") in ("list", "tuple", "Sequence", "Iterable"):
        items = text.strip().strip("[]()").split(",") if word.strip("[]()") else []
        kinds = [each for each in get_args(kind) if each is not Ellipsis] or [None]
        pairs = zip(items, kinds * len(items) if len(kinds) == 1 else kinds, strict=True)
        values = [_read(item.strip().strip("'\""), each) for item, each in pairs]
        return tuple(values) if origin is tuple else values
    if getattr(origin, "__name__", "") in ("dict", "Mapping"):
        if not word.startswith("{"):
            raise ValueError(text)
        return json.loads(text)
    return _guess(text)


def _guess(text: str) -> Any:
    word = text.strip().lower()
    if word.lstrip("+-") == "nan":
        raise ValueError(text)
    if PLAIN.fullmatch(word):
        return int(word) if word.lstrip("+-").isdigit() else float(word)
    return _BOOLEANS.get(word, text)


def _choices(kind: Any) -> dict[str, Any]:
    if get_origin(kind) is Literal:
        return {str(each): each for each in get_args(kind)}
    if isinstance(kind, type) and issubclass(kind, Enum):
        return {str(each.value): each for each in kind} | dict(kind.__members__)
    return {}


def _wanted(annotation: Any) -> str:
    words = []
    for kind in kinds_of(annotation):
        if _choices(kind):
            words.append(f"one of {some(_choices(kind), 12)}")
        elif get_origin(kind) or kind in (list, tuple, dict):
            words.append(f"a {str(kind).removeprefix('collections.abc.')}, such as {_example(kind)}")
        else:
            words.append(_WORDS.get(kind, "a number"))
    return " or ".join(words)


def _example(kind: Any) -> str:
    return '{"a": 1}' if (get_origin(kind) or kind).__name__ in ("dict", "Mapping") else "1,2,3"
