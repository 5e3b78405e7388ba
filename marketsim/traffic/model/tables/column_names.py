"""What a column's name says: that it is one of ours, that it may matter although we do not read it, or
nothing."""

import inspect
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import pandas as pd
from attrs import frozen

from marketsim.errors import some

NOTHING = frozenset({"", "0", "no", "false", "f", "n", "none", "null", "nan", "na", "n/a", "-"})
YES = frozenset({"", "1", "yes", "true", "t", "y"})


@frozen
class Concern:
    """Columns with one of these `words` may change the answer, unless they hold only `idle` values.

    With `if_varied`, they matter only if their rows differ.
    """

    words: str
    remedy: str
    idle: frozenset[str] = NOTHING
    if_varied: bool = False

    def is_about(self, name: Any) -> bool:
        return bool(re.search(rf"(?:^|_)(?:{self.words})(?:_|$)", key(name)))


def key(name: Any) -> str:
    """A name as words in lower case: "FreeFlowTime (min)" is "free_flow_time_min", "cap2" is "cap_2"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z])(?=\d)", " ", str(name))
    return "_".join(re.findall(r"[^\W_]+", parted.casefold()))


def matches(names: Iterable[Any], spellings: str) -> list[Any]:
    """The names that are one of the spellings, in the order of these. A unit in brackets is passed over."""
    bare = {name: key(re.sub(r"[(\[].*[)\]]\s*$", "", str(name))).replace("_", "") for name in names}
    return [name for each in spellings.split() for name in bare if bare[name] == each.replace("_", "")]


def plain(cell: Any) -> str:
    """A cell as lower-case text, which is empty for a missing one and has no idle decimals."""
    return "" if pd.isna(cell) is True else re.sub(r"(?<=\d)[.,]0*$", "", str(cell).strip().casefold())


def warn_unused(
    source: object,
    unused: Mapping[Any, Iterable[Any]],
    concerns: Sequence[Concern],
    missing: Collection[str] = (),
) -> None:
    """Name the columns that raise a concern, or that nearly spell one of our `missing` columns."""
    named: dict[str, list[str]] = defaultdict(list)
    for name, cells in unused.items():
        concern = next((each for each in concerns if each.is_about(name)), None)
        near = [each for each in get_close_matches(key(name), missing, 1, 0.75) if each != key(name)]
        if concern is None and not near:
            continue
        values = set(map(plain, cells))
        if concern is None:
            if values - NOTHING:
                named[f"Did you mean {near[0]!r}? If so, rename it."].append(repr(name))
        elif len(values) > 1 if concern.if_varied else values - concern.idle:
            named[concern.remedy].append(repr(name))
    for remedy, names in named.items():
        warn(f"{source}: {some(names, 8)} {'is' if len(names) == 1 else 'are'} not read. {remedy}")


def warn(message: str) -> None:
    """A warning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("marketsim.traffic"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
