"""Numbers as people and spreadsheets write them: decimal points or commas, and grouped thousands."""

import re
from collections.abc import Iterable

PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|infinity)", re.I | re.A)
_SPACERS = " \u00a0\u202f\u2009'’"
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}})+(?:[{decimal}]\d*)?", re.A)
    for decimal, group in (".,", ",.")
}


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark, "." or ",", with which it is a number."""
    cell = cell.replace("−", "-")
    values = {}
    for decimal, group in (".,", ",."):
        bare = re.sub(f"[{group}{_SPACERS}]", "", cell) if _GROUPED[decimal].fullmatch(cell) else cell
        if group not in bare and PLAIN.fullmatch(bare := bare.replace(decimal, ".")):
            values[decimal] = float(bare)
    return values


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell needs in order to be a number."""
    found = (readings(cell) for cell in set(cells) if "," in cell or "." in cell)
    return {mark for values in found if len(values) == 1 for mark in values}
