"""Warnings of the settings of DTALite and Path4GMNS that would change the answer, and are not read."""

import csv
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from marketsim.errors import InputError
from marketsim.files.text import read_text
from marketsim.traffic.model.tables.column_names import YES, Concern, key, plain, warn, warn_unused
from marketsim.traffic.readers.checked_columns import optional
from marketsim.traffic.readers.gmns.gmns_files import Folder

Columns = dict[str, list[str]]

_KINDS = "All trips are one kind of car. For others, read each file with its own use= and give it a Vehicle."
_CONCERNS = [
    Concern("pce|pcu", _KINDS, YES),
    Concern(
        "scale|multiplier|demand_factor",
        "Trips are as in their file. Multiply the demand in trips.table, and make new Trips of it.",
        YES,
    ),
    Concern("(block|black)_?list", "To close links, give them allowed_uses in link.csv."),
]
_OF_LINKS = Concern(
    "capacity|free_speed|lanes", "Links are as in link.csv. Put there the values that you need."
)
_TABLES = {
    "agent_type": "agent_type pce",
    "demand_file_list": "file_name",
    "demand_period": "demand_period time_period",
    "link_type": "link_type",
}


def warn_of_settings(folder: Folder) -> set[str]:
    """Returns the names of the files of trips that the settings list."""
    start, end = (folder.setting(f"demand_period_{side}_hours") for side in ("starting", "ending"))
    if start is not None and end is not None and end - start != 1:
        _warn_of_hours(folder.files["settings"], end - start)
    modes = optional(folder.files.get("mode_type"), "mode_type mode_type_id pce")
    if modes and (len(modes) > 1 or set(map(plain, modes.text("pce"))) - YES):
        warn(f"{modes.path} is not read. {_KINDS}")
    found: dict[Path, Columns] = {}
    for name, expected in _TABLES.items():
        if rows := optional(folder.files.get(name), expected):
            found[folder.files[name]] = rows.unread()
    for file in folder.all:
        if file.name.casefold() in ("settings.yml", "settings.yaml", "settings.csv"):
            with suppress(InputError, csv.Error):
                read = _of_csv if file.suffix.casefold() == ".csv" else _of_yaml
                found[file] = read(file, read_text(file))
    for file, columns in found.items():
        is_of_links = file == folder.files.get("link_type")
        warn_unused(file, columns, [*_CONCERNS, _OF_LINKS] if is_of_links else _CONCERNS)
        _warn_of_periods(file, " ".join(cell for cells in columns.values() for cell in cells))
    return {name for columns in found.values() for name in columns.get("file_name", [])}


def _of_yaml(file: Path, text: str) -> Columns:
    text, columns = re.sub("#.*", "", text), defaultdict(list)
    if re.search(r"special_event:(?:.*\n){1,3}?\s*enable: *true", text, re.I):
        warn(f"{file}: special_event is not read. Change its links' capacities in network.table.")
    # A value stands after its name, or as a list below it.
    for name, value in re.findall(r"\b(\w+): *([^,}\n]*(?:\n *- [^:\n]*$)*)", text, re.M):
        columns[name].append(value.strip(" \n'\"[]"))
    return columns


def _of_csv(file: Path, text: str) -> Columns:
    """A table, or several that each start with a row such as `[agent_type],agent_type,name`."""
    columns: Columns = defaultdict(list)
    header: list[str] = []
    scenarios = []
    for row in csv.reader(text.splitlines(), delimiter=max(",;\t", key=text.count)):
        cells = [cell.strip() for cell in row]
        if not any(cells):
            continue
        if not header or cells[0].startswith("["):
            header = cells
            continue
        if header[0].startswith("[") and "scenario" in key(header[0]):
            scenarios.append(header[0])
            continue
        for name, cell in zip(header, cells, strict=False):
            columns[name].append(cell)
    for name in dict.fromkeys(scenarios):
        warn(f"{file}: {name} is not read. Change its links in network.table, and pass that to with_links.")
    return columns


def _warn_of_periods(file: Path, text: str) -> None:
    """A period is written as 0700-0800 or 0700_0800."""
    periods = set(re.findall(r"\b(\d\d)(\d\d)[-_](\d\d)(\d\d)\b", text, re.A))
    if len(periods) > 1:
        warn(f"{file} has {len(periods)} periods, and one is read. Choose with period= and demand=.")
    spans = {int(end) - int(start) + (int(last) - int(first)) / 60 for start, first, end, last in periods}
    if len(spans) == 1 and spans != {1}:
        _warn_of_hours(file, spans.pop())


def _warn_of_hours(file: Path, hours: float) -> None:
    warn(
        f"{file}: the period of {hours:g} hours is not read. If capacities are hourly and trips are for "
        "the whole period, multiply the capacities in network.table and pass it to with_links."
    )
