"""Tables as CSV whose labels stay text, in a spreadsheet and on the way back."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, TextIO

import pandas as pd

from marketsim.study.outcomes.encoding import decode_column, encode_column

_BLOCK = 10_000
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# Formulas, and whatever a spreadsheet or pandas would turn into a number, date, truth value or gap.
_CONVERTED = re.compile(
    rf"""[-=+@'"\#\s].* | .*\s | [($€£.]?\d[\d\s.,:/%)e+-]*([ap]m?)? | {_MONTH}[\s./-]*\d[\d\s,./-]*
    | \d+[\s./-]*{_MONTH}[\d\s./-]* | n/?a | <na> | nan | null | none | true | false | inf(inity)? |""",
    re.I | re.S | re.X,
)
_WHOLE = re.compile(r"0|[1-9][0-9]{0,10}")


@lru_cache(maxsize=10_000)
def guard(text: str) -> str:
    """Text with an apostrophe in front, if it would not survive as it is. A label such as 12 does."""
    return f"'{text}" if _CONVERTED.fullmatch(text) and not _WHOLE.fullmatch(text) else text


def is_ascii(table: pd.DataFrame) -> bool:
    texts = (str(each) for _, column in table.items() if column.dtype.kind == "O" for each in column.tolist())
    return all(map(str.isascii, chain(map(str, table.columns), texts)))


def write_table(stream: TextIO, table: pd.DataFrame) -> dict[str, str]:
    """Write the table unrounded, and give the kind of each column."""
    kinds = {str(heading): encode_column(column)[0] for heading, column in table.items()}
    writer = csv.writer(stream)
    writer.writerow(map(guard, kinds))
    for start in range(0, len(table), _BLOCK):
        block = table.iloc[start : start + _BLOCK]
        pairs = zip(kinds.values(), block.items(), strict=True)
        columns = [map(_writer(kind), encode_column(column)[1]) for kind, (_, column) in pairs]
        writer.writerows(zip(*columns, strict=True))
    return kinds


def parse_table(text: str, kinds: Mapping[str, str]) -> pd.DataFrame:
    """The table that `write_table` wrote. Raises ValueError if the text is not that."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    header, *rows = list(csv.reader(io.StringIO(text, newline=""))) or [[]]
    if [each.removeprefix("'") for each in header] != list(kinds):
        raise ValueError(f"its columns should be {', '.join(kinds)}")
    cells: Iterable[Sequence[str]] = zip(*rows, strict=True) if rows else [()] * len(kinds)
    return pd.DataFrame(
        {
            heading: decode_column(kind, list(map(_reader(kind), column)))
            for (heading, kind), column in zip(kinds.items(), cells, strict=True)
        }
    )


def _writer(kind: str) -> Callable[[Any], str]:
    if kind == "float":
        return lambda value: "" if value != value else repr(value)
    if kind == "value":
        return _value_cell
    if kind == "text":
        return lambda text: text and guard(text)
    if kind == "optional text":
        return lambda text: "" if text is None else guard(text)
    return lambda value: "" if value is None else str(value)


def _value_cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}"
    return "" if value is None else json.dumps(value)


def _reader(kind: str) -> Callable[[str], Any]:
    readers: dict[str, Callable[[str], Any]] = {
        "float": lambda cell: float(cell or "nan"),
        "integer": int,
        "text": lambda cell: cell.removeprefix("'"),
        "boolean": lambda cell: bool(("false", "true").index(cell.lower())),
        "value": lambda cell: cell[1:] if cell.startswith("'") else json.loads(cell or "null"),
    }
    return readers.get(kind, lambda cell: cell.removeprefix("'") if cell else None)
