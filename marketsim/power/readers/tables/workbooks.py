"""The cells of an Excel workbook, as its user sees them."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from attrs import frozen

from marketsim.errors import InputError
from marketsim.files.text import MAX_BYTES, FilePath
from marketsim.power.readers.tables.measurement import measure

_MAX_CELLS = 5_000_000
# In a number format: text that is shown as it is, and then a percent sign, which shows 0.9 as 90%.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')


@frozen
class Uncomputed:
    """A formula whose value was not saved with it."""

    formula: str

    def __str__(self) -> str:
        return self.formula


class Workbook:
    """The `names` of a workbook's sheets, and their rows."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        try:
            from openpyxl import load_workbook
        except ImportError:
            raise InputError(
                f"{path} is a workbook, and reading one takes openpyxl. Run: pip install openpyxl "
                "(marketsim's extra `excel`), or save the sheet as CSV."
            ) from None
        try:
            file = Path(path).expanduser()
            with zipfile.ZipFile(file) as archive:
                size = max(file.stat().st_size, sum(part.file_size for part in archive.infolist()))
                if size > MAX_BYTES:
                    raise ValueError(f"it unpacks to {size:,} bytes, and the limit is {MAX_BYTES:,}")
                self._awaits_computing = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            # A stream, since openpyxl judges a path by its ending.
            stream = io.BytesIO(file.read_bytes())
            self._values, self._formulas = (load_workbook(stream, data_only=x) for x in (True, False))
        # Damage surfaces as any error of zipfile, zlib, the XML parser or openpyxl.
        except Exception as error:
            cause = str(error).partition("\n")[0][:100] or type(error).__name__
            raise InputError(
                f"{path} cannot be read as a workbook ({cause}). Save it as .xlsx or CSV."
            ) from None
        self.names: list[str] = [sheet.title for sheet in self._values.worksheets]
        if not self.names:
            raise InputError(f"{path} has no sheet of cells. Give a workbook with a table.")

    def rows(self, name: str, count: int | None = None) -> list[list[Any]]:
        """All rows, or the first `count`. A cell that is merged down a column stands in each of its rows."""
        sheet = self._values[name]
        count = min(count or sheet.max_row, sheet.max_row)
        if count * sheet.max_column > _MAX_CELLS:
            raise InputError(
                f"{self.path}, sheet {name!r} spans {sheet.max_row:,} rows and {sheet.max_column:,} columns; "
                f"the limit is {_MAX_CELLS:,} cells. Copy the table to a sheet of its own."
            )
        rows = [[_shown(cell) for cell in row] for row in sheet.iter_rows(max_row=count)]
        formulas = [
            cell
            for row in self._formulas[name].iter_rows(max_row=count)
            for cell in row
            if cell.data_type == "f"
        ]
        saved = [sheet.cell(cell.row, cell.column) for cell in formulas]
        # Programs that write formulas save no value for them, or 0 and a request to compute them all.
        are_dummies = self._awaits_computing and not any(cell.value for cell in saved)
        for formula, cell in zip(formulas, saved, strict=True):
            if cell.data_type == "n" and (cell.value is None or are_dummies):
                rows[cell.row - 1][cell.column - 1] = Uncomputed(
                    getattr(formula.value, "text", formula.value)
                )
        for merged in sheet.merged_cells.ranges:
            for row in rows[merged.min_row : merged.max_row]:
                row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
        return rows


def _shown(cell: Any) -> Any:
    """The value of a cell, with its unit where its format shows one."""
    if type(cell.value) not in (int, float):
        return cell.value
    try:
        style = cell.number_format.partition(";")[0]
    except IndexError:
        return cell.value
    if "%" in _LITERAL.sub("", style):
        return Measured(cell.value, "pu")
    unit = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(style)).strip()
    # A format such as 0.0, "GW" divides by 1,000 what it shows, and a bare currency says nothing of scale.
    given = None if re.search(r"[0#],+(?![0#])", style) else measure(unit)
    return Measured(cell.value, unit) if given and given.powers != (0, 0, 1, 0) else cell.value


@frozen
class Measured:
    """A number whose format gives its unit."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value * 100:g}%" if self.unit == "pu" else f"{self.value:g} {self.unit}"
