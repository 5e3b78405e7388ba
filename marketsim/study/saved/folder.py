"""A folder of saved results: CSV tables, and one JSON file that lists them and holds the rest.

New tables are first written under hidden names. Replacing the JSON file is the one step that switches
from the old results to the new, so a reader finds one or the other wherever the writer is stopped.
"""

import csv
import hashlib
import json
import os
import platform
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

import marketsim
from marketsim.errors import InputError
from marketsim.files.text import FilePath, read_text
from marketsim.study.outcomes.encoding import FORMAT, exact, restore_float
from marketsim.study.saved.atomic import check_folder, draft_in, naming_failures, publish
from marketsim.study.saved.spreadsheet import is_ascii, parse_table, write_table

MANIFEST = "marketsim.json"
_PACKAGES = ("clarabel", "cvxpy", "highspy", "numba", "numpy", "pandas", "scipy")


class Folder:
    """`manifest` is what the folder holds now, or None."""

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"{path!r} is not the path of a folder. Give one as text.")
        self.name, self.path = os.fspath(path), Path(path).expanduser()
        self.manifest = self._read_manifest() if os.path.lexists(self.path / MANIFEST) else None

    def check_writable(self) -> None:
        check_folder(self.path, self.name)

    def write(self, content: Mapping[str, Any], tables: Iterable[tuple[str, pd.DataFrame]]) -> None:
        """Replace what was saved here. A file that marketsim did not write, or that was edited, stays."""
        old = self.manifest["files"].values() if self.manifest else ()
        with naming_failures(self.name):
            # A writer that was stopped may have left the last step undone.
            self._unstage(old)
            own = {entry["file"] for entry in old if checksum(self.file(entry["file"])) == entry["sha256"]}
            files: dict[str, Any] = {}
            for key, table in tables:
                taken = {entry["file"].lower() for entry in files.values()}
                name = self.free_name(key.rpartition("/")[2], ".csv", own, taken)
                files[key] = self._stage(name, table)
            manifest = {"format": FORMAT, "versions": _versions(), **content, "files": files}
            with draft_in(self.path) as draft:
                draft.write_text(json.dumps(exact(manifest), indent=1, allow_nan=False) + "\n", "utf-8")
                publish(draft, self.path / MANIFEST)
            self.manifest = manifest
            self._unstage(files.values())
            for name in own - {entry["file"] for entry in files.values()}:
                self.file(name).unlink()
            for leftover in self.path.glob(".marketsim-table-*.tmp"):
                leftover.unlink()

    def read(self, key: str) -> pd.DataFrame:
        assert self.manifest
        entry = self.manifest["files"][key]
        file = self._staged(entry) if self._staged(entry).is_file() else self.file(entry["file"])
        if checksum(file) == entry["sha256"]:
            text = file.read_bytes().decode("utf-8-sig", "surrogatepass")
        else:
            text = read_text(file)
            warnings.warn(
                f"{file} was changed after it was saved, so its values are unchecked.", stacklevel=4
            )
        try:
            return parse_table(text, entry["columns"])
        except (ValueError, OverflowError, csv.Error) as error:
            raise InputError(f"{file} is not as it was saved: {error}. Restore it, or save again.") from None

    def file(self, name: str) -> Path:
        """A file that the manifest names, which can only be in this folder."""
        return self.path / Path(name).name

    def free_name(self, label: str, suffix: str, own: Iterable[str] = (), taken: Iterable[str] = ()) -> str:
        stem = re.sub(r"[^\w-]", "_", label)[:60] or "table"
        names = (f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in count(1))
        free = (name for name in names if name in own or not os.path.lexists(self.path / name))
        return next(name for name in free if name.lower() not in taken)

    def _stage(self, name: str, table: pd.DataFrame) -> dict[str, Any]:
        with draft_in(self.path) as draft:
            # Without the byte-order mark, Excel misreads accents; other programs prefer none.
            encoding = "utf-8" if is_ascii(table) else "utf-8-sig"
            with draft.open("w", encoding=encoding, errors="surrogatepass", newline="") as stream:
                columns = write_table(stream, table)
            entry = {"file": name, "sha256": checksum(draft), "columns": columns}
            publish(draft, self._staged(entry))
        return entry

    def _staged(self, entry: Mapping[str, Any]) -> Path:
        return self.file(f".marketsim-table-{Path(entry['file']).name}-{entry['sha256'][:16]}.tmp")

    def _unstage(self, entries: Iterable[Mapping[str, Any]]) -> None:
        for entry in entries:
            if self._staged(entry).is_file():
                self._staged(entry).replace(self.file(entry["file"]))

    def _read_manifest(self) -> dict[str, Any]:
        file = self.path / MANIFEST
        try:
            manifest = json.loads(read_text(file), object_hook=restore_float)
            if manifest["format"] > FORMAT:
                raise InputError(
                    f"{file} has format {manifest['format']}; this marketsim reads {FORMAT}. Upgrade it."
                )
            entries = manifest["files"].values()
            texts = [manifest["kind"], *(entry[key] for entry in entries for key in ("file", "sha256"))]
            if all(isinstance(text, str) for text in texts):
                return manifest
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            pass
        raise InputError(f"{file} is damaged, or not marketsim's. Restore it, or use another folder.")


def checksum(file: Path) -> str | None:
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _versions() -> dict[str, str]:
    versions = {"marketsim": marketsim.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
