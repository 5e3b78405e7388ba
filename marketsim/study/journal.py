"""Each point of a sweep, saved as it finishes: one line of JSON a point."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import marketsim
from marketsim.errors import InputError, some
from marketsim.study.encoding import Record
from marketsim.study.fingerprint import Files, code_digest, digest
from marketsim.study.folder import Folder
from marketsim.study.grid import Row
from marketsim.study.job import Job
from marketsim.study.records import plain
from marketsim.study.writing import naming_failures


class Journal:
    """The finished points in a folder. Opening it refuses a folder that holds those of another study."""

    def __init__(self, folder: Folder, job: Job, swept: Sequence[str], heading: dict[str, Any]) -> None:
        self._folder = folder
        self._files = Files(folder.path)
        self._seen: Counter[str] = Counter()
        folder.check_writable()
        self.stamp: dict[str, Any]
        identity = self._identity(job, swept)
        if folder.manifest is None:
            self.stamp = {"identity": identity, "journal": folder.free_name("points", ".jsonl")}
            folder.write({**heading, **self.stamp, "complete": False}, ())
        else:
            _check_same(folder, identity)
            self.stamp = {"identity": identity, "journal": folder.manifest["journal"]}
        self._path = folder.file(self.stamp["journal"])
        # A point that raised has no result, so it is tried again.
        self._offsets = {
            entry["key"]: offset for offset, entry in entries(self._path) if entry["status"] != "error"
        }
        with naming_failures(folder.name):
            self._stream = self._path.open("ab+")
            if self._stream.tell():
                self._stream.seek(-1, 2)
                if self._stream.read(1) != b"\n":
                    self._stream.write(b"\n")

    def key(self, row: Row) -> str:
        """A name for the point that depends on its values and the files that they name, not on its place."""
        key = digest([sorted(row.items()), self._files.digests(row.values())])
        self._seen[key] += 1
        return f"{key}-{self._seen[key]}"

    def find(self, key: str) -> Record | None:
        if key not in self._offsets:
            return None
        self._stream.seek(self._offsets[key])
        return json.loads(self._stream.readline())

    def add(self, key: str, point: int | None, row: Row, record: Record) -> None:
        """Save a point. One that only refines the best has no number."""
        entry = {"key": key, "point": point, "parameters": plain(row)} | record
        with naming_failures(self._folder.name):
            self._stream.write(json.dumps(entry, separators=(",", ":")).encode() + b"\n")
            self._stream.flush()

    def close(self) -> None:
        with naming_failures(self._folder.name):
            self._stream.close()

    def _identity(self, job: Job, swept: Sequence[str]) -> dict[str, str]:
        """What must not change between runs, under the words that a refusal uses for it."""
        fixed = job.held(swept)
        files = self._files.digests(fixed.values())
        return {
            "the scenario": code_digest(job.scenario),
            "the version of marketsim": marketsim.__version__,
            "the choice of swept parameters": ", ".join(sorted(swept)),
            **{f"parameter {name}": digest(value) for name, value in fixed.items()},
            **{f"option {name}": digest(value) for name, value in job.options.items()},
            **{f"the file {path}": content for path, content in files.items()},
        }


def entries(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each whole line with its offset. One that a kill cut short is passed over, and so solved again."""
    if not path.is_file():
        return
    with path.open("rb") as stream:
        offset = 0
        for line in stream:
            try:
                entry = json.loads(line)
            except ValueError:
                entry = None
            if isinstance(entry, dict) and {"key", "status", "tables"} <= entry.keys():
                yield offset, entry
            offset += len(line)


def _check_same(folder: Folder, identity: dict[str, str]) -> None:
    assert folder.manifest
    remedy = "Choose another folder, or delete this one to start again."
    saved = folder.manifest.get("identity")
    if not isinstance(saved, dict) or not isinstance(folder.manifest.get("journal"), str):
        raise InputError(f"{folder.name} holds other saved results. {remedy}")
    changed = [name for name in saved | identity if saved.get(name) != identity.get(name)]
    if changed:
        raise InputError(f"{folder.name} holds a different sweep: {some(changed)} changed since. {remedy}")
