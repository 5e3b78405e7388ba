"""Several series in one file: the columns, such as a region, that tell them apart."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from marketsim.arrays import Floats
from marketsim.errors import InputError, some
from marketsim.files.long_tables import Columns
from marketsim.files.text import quoted
from marketsim.power.assets.timeline import DAY
from marketsim.power.readers.series.amounts import MISSING, is_amount
from marketsim.power.readers.series.headers import names_key


def check_one_series(table: Columns, moments: Floats | None, skipped: Collection[int]) -> list[str]:
    """Refuse rows at equal `moments` that another column tells apart; warn of a key that changes midway."""
    columns = [at for at in range(len(table.header)) if at not in skipped]
    is_text = {at: not all(is_amount(x) or x.lower() in MISSING for x in table.sample(at)) for at in columns}
    columns.sort(key=lambda at: (not is_text[at], not names_key(table.header[at])))
    groups, kinds = pd.factorize(np.arange(len(table)) if moments is None else moments, use_na_sentinel=False)
    count, most, keys = len(kinds), np.bincount(groups).max(), {}
    for at in columns:
        if count == len(table):
            break
        codes, cells = table.distinct(at)
        # Another column of values tells rows apart too, but has far more kinds than there are rows a moment.
        is_label = names_key(table.header[at]) or (is_text[at] and len(table) > 1.3 * len(kinds))
        is_few = len(cells) <= most and len(table) >= 2 * len(kinds)
        finer, pairs = pd.factorize(groups * len(cells) + codes)
        if len(pairs) > count and (is_few or (is_label and (len(cells) < len(table) or most > 2))):
            groups, count, keys[at] = finer, len(pairs), cells
    if keys:
        is_count = moments is not None and not (moments % DAY).any() and not all(is_text[at] for at in keys)
        other = " If it numbers the periods of each day instead, name it 'period'." * is_count
        raise InputError(f"{table.path} holds several series, {_remedy(table, keys)}{other}")
    notes = []
    for at in columns:
        is_named = names_key(table.header[at])
        if is_text[at] and (is_named or moments is None):
            cells = [cell for cell in table.distinct(at)[1] if cell]
            if len(cells) > 1 and (is_named or 2 * len(cells) <= len(table)):
                notes.append(
                    f"{table.path} is read as one series, but may hold several, {_remedy(table, {at: cells})}"
                )
    return notes


def _remedy(table: Columns, keys: dict[int, list[str]]) -> str:
    listed = " and ".join(f"{quoted(table.header[at])} ({some(map(quoted, x))})" for at, x in keys.items())
    example = {table.header[at]: cells[0] for at, cells in keys.items()}
    return f"told apart by {listed}. Choose one with where={example!r}."
