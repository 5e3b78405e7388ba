"""The text of a TNTP file: metadata in angle brackets, comments after a tilde, and rows of numbers."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError, some
from marketsim.files.numbers import PLAIN, decimal_marks, readings
from marketsim.files.text import FilePath, error_at, quoted, read_text

_METADATA = re.compile(r"<([^<>]*)>(.*)")
_ROW_START = re.compile(r"[-+.]?\d")
_EMPTY_FIELD = re.compile(r"\t *\t|; *;|, *,")
# The lines in which a file names its columns.
_TOP = 30
_SEPARATORS = re.compile(r"[\s;]+")


class TntpText:
    """A file's metadata and its other `lines`, with their numbers. Faults are gathered and told together."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.lines: list[tuple[int, str]] = []
        self._metadata: dict[str, tuple[int, str]] = {}
        self._faults: dict[str, list[tuple[int, str]]] = defaultdict(list)
        # Spreadsheets put quotes around cells, and separators after short rows.
        written = read_text(path).replace('"', "").split("\n")
        self.top = written[:_TOP]
        for line, raw in enumerate(written, 1):
            text = raw.partition("~")[0].strip()
            if text.startswith("<") and (entry := _METADATA.match(text)):
                self._metadata[" ".join(entry[1].upper().split())] = line, entry[2].strip(" \t;,")
            elif text.strip(" \t;,"):
                self.lines.append((line, text))

    def written(self, key: str) -> str:
        """The text of an entry in the metadata; empty if there is none."""
        return self._metadata.get(key, (0, ""))[1]

    def stated(self, key: str) -> tuple[int, str, float] | None:
        """The line, text and value of a number in the metadata."""
        if key not in self._metadata:
            return None
        line, text = self._metadata[key]
        value = self._read(text)
        if isinstance(value, str) or not 0 <= value < math.inf:
            raise error_at(self.path, line, f"<{key}> is {quoted(text)}. Give a plain number, 0 or more.")
        return line, text, value

    def columns(self, names: Sequence[str], needed: int) -> tuple[list[int], list[Sequence[str]]]:
        """The line of each row, and the cells by column. The first `needed` columns must be there."""
        start = next((row for row, (_, text) in enumerate(self.lines) if _is_row(text, needed)), None)
        if start is None:
            raise InputError(
                f"{self.path} has no rows of {', '.join(names[:needed])}. Give a TNTP file of this kind."
            )
        rows = [(line, _cells(text)) for line, text in self.lines[start:]]
        width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
        width = max(width, needed)
        # Titles and column names stand above the rows; a damaged row must not pass for one.
        rows += [
            (line, _cells(text))
            for line, text in self.lines[:start]
            if _ROW_START.search(text) and _looks_like_row(text)
        ]
        for line, cells in rows:
            if len(cells) != width:
                self.fault(
                    line,
                    f"the row has {len(cells)} fields, not {width}",
                    "Fill each empty field and remove any extra",
                )
        # A column that is empty in every row would move all later ones to the left.
        for line, text in self.lines[start:] if width < len(names) else ():
            if _EMPTY_FIELD.search(text.strip(" \t;,")):
                self.fault(line, "a field is empty", "Fill each empty field and remove any extra")
        kept = [(line, cells) for line, cells in rows if len(cells) == width]
        if not kept:
            self.raise_faults()
        return [line for line, _ in kept], list(zip(*(cells for _, cells in kept), strict=True))

    def numbers(
        self, name: str, lines: Sequence[int], cells: Sequence[str], *, signed: bool = False
    ) -> Floats:
        """A column of finite numbers, 0 or more unless `signed`. A faulty one is noted and given as NaN."""
        read = {cell: self._read(cell) for cell in set(cells)}
        values = np.array([math.nan if isinstance(value := read[cell], str) else value for cell in cells])
        for row in np.flatnonzero(np.isnan(values)).tolist():
            self.fault(lines[row], f"{name} is {quoted(cells[row])}", str(read[cells[row]]))
        is_bad = np.isinf(values) | (np.abs(values) >= 1e30) | ((values < 0) & (not signed))
        self.refuse(is_bad, name, lines, cells, f"Give a finite {name}{'' if signed else ', 0 or more'}")
        return np.where(is_bad, np.nan, values)

    def nodes(self, lines: Sequence[int], cells: Sequence[str]) -> list[str]:
        """A column of node numbers as labels."""
        names = {cell: _node(cell) for cell in set(cells)}
        found = [names[cell] for cell in cells]
        if "" in names.values():
            self.refuse(np.array(found) == "", "a node", lines, cells, "Give each node as a whole number")
        return found

    def refuse(
        self, is_bad: Mask, name: str, lines: Sequence[int], cells: Sequence[str], remedy: str
    ) -> None:
        for row in np.flatnonzero(is_bad).tolist():
            self.fault(lines[row], f"{name} is {quoted(cells[row])}", remedy)

    def fault(self, line: int, cause: str, remedy: str) -> None:
        self._faults[remedy].append((line, cause))

    def raise_faults(self) -> None:
        """Raise one error that names the first line of each kind of fault, if there are any."""
        kinds = []
        for remedy, faults in self._faults.items():
            line, cause = min(faults)
            others = sorted({other for other, _ in faults} - {line})
            also = f" (likewise line{'s' if len(others) > 1 else ''} {some(others, 3)})" if others else ""
            kinds.append((line, f"{cause}{also}. {remedy}."))
        if kinds:
            (line, first), *rest = sorted(kinds)
            raise error_at(
                self.path, line, " ".join([first, *(f"Line {at}: {text}" for at, text in rest[:5])])
            )

    def _read(self, cell: str) -> float | str:
        """A number, or the remedy for a cell that is none."""
        # Among decimal commas, 1.500 may be fifteen hundred.
        if PLAIN.fullmatch(cell) and self._decimal_marks != {","}:
            return float(cell)
        values = readings(cell)
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if values and len(self._decimal_marks) == 1 and "." not in cell:
            return values[next(iter(self._decimal_marks))]
        return "Write numbers with a decimal point and no thousands separator" if values else "Give a number"

    @cached_property
    def _decimal_marks(self) -> set[str]:
        if not any("," in text for _, text in self.lines):
            return {"."}
        return decimal_marks(cell for _, text in self.lines for cell in re.split(r"[\s;:]+", text))


def _cells(text: str) -> list[str]:
    """Fields are parted by spaces or semicolons or, in a file that went through a spreadsheet, commas."""
    cells = _SEPARATORS.split(text.strip(" \t;,"))
    if len(cells) == 1 or cells[0].endswith(","):
        return [cell for cell in re.split(r"[\s;,]+", text) if cell]
    return cells


def _is_row(text: str, needed: int) -> bool:
    cells = _cells(text)
    return len(cells) >= needed and all(map(_ROW_START.match, cells[:needed]))


def _looks_like_row(text: str) -> bool:
    cells = _cells(text)
    return len(cells) > 1 and 2 * sum(bool(_ROW_START.match(cell)) for cell in cells) > len(cells)


def _node(cell: str) -> str:
    whole = re.fullmatch(r"\+?0*(\d{1,18})(?:[.,]0{0,2}|[.,]0{4,})?", cell, re.A)
    return whole[1] if whole else ""
