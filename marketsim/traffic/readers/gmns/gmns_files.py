"""The files of a GMNS folder: its units, and what it holds that is not read."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from marketsim.errors import InputError, some
from marketsim.files.text import FilePath
from marketsim.traffic.model.tables.column_names import key, warn
from marketsim.traffic.readers.checked_columns import Cells, first_bytes, optional

_DEMAND = r"(?!.*(performance|accessib|log|file_list|period$|type$))(.*_)?(demand|trips?|od|matrix)(_.*)?"
_UNREAD = {
    r"(.*_)?(movements?|turns?)(_.*)?|signal_timing_plan": (
        "All turns are free and take no time. To ban one, split its node into several."
    ),
    r".*_tod|segment|.*tolls?(_.*)?|links?_(?!perf|type|geom|flow|vol|.*summary).+"
    r"|(capacity|supply_side)_scenario|dynamic_traffic_management": (
        "Links are as in link.csv. Put there the values that you need."
    ),
}


class Folder:
    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"{path!r} is not the path of a folder. Give one as text.")
        try:
            self.all = sorted(Path(path).expanduser().iterdir())
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Give the folder that holds node.csv and link.csv."
            ) from None
        self.path = path
        self.files = {file.stem.casefold(): file for file in self.all if file.suffix.casefold() == ".csv"}
        self._config = optional(self.files.get("config"), "dataset_name long_length speed currency")
        self._settings = None
        # DTALite's older settings.csv has sections, and is no table.
        with suppress(InputError):
            if "settings" in self.files:
                self._settings = Cells.of(self.files["settings"], "number_of_iterations")

    def read(self, name: str, expected: str) -> Cells:
        if name not in self.files:
            near = [file.name for file in self.all if name in file.name.casefold()]
            hint = f" It has {some(near)}: rename or unpack the right one." if near else ""
            raise InputError(f"{self.path} has no {name}.csv. GMNS needs node.csv and link.csv.{hint}")
        return Cells.of(self.files[name], expected).with_rows()

    def config(self, column: str) -> str:
        return next(filter(None, self._config.text(column)), "") if self._config else ""

    def setting(self, column: str) -> float | None:
        cells = self._settings.text(column) if self._settings else []
        return float(cells[0]) if cells and re.fullmatch(r"\d{1,18}(\.\d*)?", cells[0], re.A) else None

    def warn_unread(self, listed: Collection[str], is_demand_chosen: bool) -> None:
        """`listed` has the names of the files of trips that the settings give."""
        for pattern, remedy in _UNREAD.items():
            files = [file for name, file in self.files.items() if re.fullmatch(pattern, key(name))]
            if names := [file.name for file in files if len(first_bytes(file).strip().splitlines()) != 1]:
                warn(f"{self.path}: {some(names)} not read. {remedy}")
        others = [
            file.name
            for file in self.all
            if file != self.files.get("demand") and (file.name in listed or _looks_like_demand(file))
        ]
        if others and not is_demand_chosen:
            warn(f"{self.path}: {some(others)} not read. To use the trips of a file, pass it as demand=.")


def _looks_like_demand(file: Path) -> bool:
    suffix = file.suffix.casefold()
    if suffix == ".omx" or (suffix in (".csv", ".zip", ".gz") and re.fullmatch(_DEMAND, key(file.stem))):
        return True
    # Files of trips are often named for their vehicle and period, as sov_am.csv.
    return suffix == ".csv" and bool(re.match(rb"\W*o_zone_id\W+d_zone_id\W+volume", first_bytes(file), re.I))
