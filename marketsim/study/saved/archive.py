"""Saving results and sweeps, and loading them again without running any code."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError
from marketsim.files.text import FilePath
from marketsim.study.outcomes.encoding import (
    decode_result,
    decode_verdict,
    encode_result,
    encode_verdict,
    parameters_in,
    plain,
    time_types,
)
from marketsim.study.outcomes.sweep_result import Best, Collector, Point, Sweep, parts_of
from marketsim.study.saved.folder import MANIFEST, Folder
from marketsim.study.saved.journal import entries

_TABLE = "tables/"


def save(outcome: Result | Sweep, folder: FilePath) -> None:
    """Write a result or a sweep as CSV tables and a JSON file. What `save` wrote there before is replaced."""
    if not isinstance(outcome, Result | Sweep):
        raise InputError(f"Cannot save {type(outcome).__name__}. Give what ms.solve or ms.sweep returned.")
    if isinstance(outcome, Sweep):
        write_sweep(replaceable(folder), outcome, {})
    else:
        write_result(replaceable(folder), outcome, {})


def replaceable(path: FilePath) -> Folder:
    """A folder that can be written to, and that holds no sweep which is meant to be resumed."""
    folder = Folder(path)
    folder.check_writable()
    if folder.manifest and "journal" in folder.manifest:
        raise InputError(f"{folder.name} holds a sweep, which this would replace. Choose another folder.")
    return folder


def write_result(folder: Folder, result: Result, origin: Mapping[str, Any]) -> None:
    content = {"kind": "result", **plain(origin), **encode_verdict(result)}
    folder.write(content, ((_TABLE + name, table) for name, table in result.tables.items()))


def sweep_heading(sweep: Sweep) -> dict[str, Any]:
    heading = {"kind": "sweep", "parameters": sweep.fixed, "options": sweep.options, "units": sweep.units}
    return plain(heading) | time_types(sweep.fixed)


def write_sweep(folder: Folder, sweep: Sweep, origin: Mapping[str, Any]) -> None:
    points, stacked = parts_of(sweep)
    content = {**sweep_heading(sweep), **origin, "complete": True}
    if best := sweep.best:
        named = {name: getattr(best, name) for name in ("target", "least", "parameters", "value", "messages")}
        named |= time_types(best.parameters)
        content["best"] = plain(named) | {"result": encode_result(best.result) if best.result else None}
    content["columns"] = {name: list(table.columns[1:]) for name, table in stacked.items()}
    content["points"] = [
        {"parameters": plain(point.row), **encode_verdict(point.verdict), "tables": list(point.tables)}
        | time_types(point.row)
        for point in points
    ]

    def tables() -> Iterator[tuple[str, pd.DataFrame]]:
        yield "points", sweep.points
        yield from ((_TABLE + name, table) for name, table in sweep.tables.items())

    folder.write(content, tables())


def load(folder: FilePath) -> Any:
    """The `Result` or `Sweep` saved in a folder. Of a sweep that was stopped, the points that it finished."""
    saved = Folder(folder)
    if saved.manifest is None:
        raise InputError(f"{saved.name} has no {MANIFEST}. Give a folder that --out or ms.save wrote.")
    manifest = saved.manifest
    try:
        names = [key for key in manifest["files"] if key.startswith(_TABLE)]
        tables = {key.removeprefix(_TABLE): saved.read(key) for key in names}
        outcome = decode_verdict(manifest, tables) if manifest["kind"] == "result" else _sweep(saved, tables)
        # Printing reads every part, so damage shows here and not in some later use.
        str(outcome)
        return outcome
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{saved.file(MANIFEST)} is damaged ({error!r}). Restore it, or save again."
        ) from None


def _sweep(folder: Folder, tables: Mapping[str, pd.DataFrame]) -> Sweep:
    assert folder.manifest
    manifest = folder.manifest
    points, stacked = _finished(manifest, tables) if manifest["complete"] else _unfinished(folder, manifest)
    for point in points:
        if point.row.keys() != points[0].row.keys() or not set(point.tables) <= stacked.keys():
            raise ValueError("a point does not match the others")
    options, units = dict(manifest["options"]), dict(manifest["units"])
    return Sweep(points, stacked, parameters_in(manifest), options, units, _best(manifest))


def _finished(
    manifest: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> tuple[list[Point], dict[str, pd.DataFrame]]:
    points = [
        Point(parameters_in(entry), decode_verdict(entry, {}), tuple(entry["tables"]))
        for entry in manifest["points"]
    ]
    # Someone may have sorted a file by another column.
    return points, {
        name: table[["point", *manifest["columns"][name]]]
        .astype({"point": "int64"})
        .sort_values("point", kind="stable", ignore_index=True)
        for name, table in tables.items()
    }


def _unfinished(folder: Folder, manifest: Mapping[str, Any]) -> tuple[list[Point], dict[str, pd.DataFrame]]:
    journal = folder.file(manifest["journal"])
    latest = {
        entry["key"]: (entry["point"], offset)
        for offset, entry in entries(journal)
        if entry["point"] is not None
    }
    places = {offset: place for place, (_, offset) in enumerate(sorted(latest.values()))}
    collector = Collector()
    for offset, entry in entries(journal):
        if offset in places:
            collector.add(places[offset], parameters_in(entry), entry)
    warnings.warn(
        f"The sweep in {folder.name} stopped after {len(places):,} points. Run it again for the rest.",
        stacklevel=4,
    )
    return collector.finish()


def _best(manifest: Mapping[str, Any]) -> Best | None:
    entry = manifest.get("best")
    if entry is None:
        return None
    result = entry["result"] and decode_result(entry["result"])
    return Best(
        entry["target"],
        entry["least"],
        parameters_in(entry),
        entry["value"],
        result,
        tuple(entry["messages"]),
    )
