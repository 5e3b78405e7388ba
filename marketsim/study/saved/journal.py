"""Resuming a sweep: the journal of its finished points, and the identity under which they may be used again.

The journal has one line of JSON a point, written as the point finishes. The identity is all that must not
change between runs: code, parameters, options and data files.
"""

import json
import os
import uuid
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import marketsim
from marketsim.errors import InputError, some
from marketsim.study.outcomes.encoding import Record, plain, time_types
from marketsim.study.outcomes.sweep_result import Sweep
from marketsim.study.saved.atomic import naming_failures
from marketsim.study.saved.folder import Folder, checksum
from marketsim.study.scenario.fingerprint import Fingerprint, digest
from marketsim.study.scenario.loading import Scenario
from marketsim.study.scenario.parameters import Row
from marketsim.study.scenario.sources import imported_names, is_library, modules_in, places_of, serving

# Raised when digests see more than they did. A folder without it has the first.
EDITION = 2
_SCENARIO, _VALUES, _LIBRARY = "the scenario", "a value that the scenario refers to", "the library "
# marketsim's own foundations, whose versions a folder records. Every point is checked, whichever they are.
_TRUSTED = {"marketsim", "attr", "attrs", "cvxpy", "networkx", "numba", "numpy", "pandas", "scipy"}


class Journal:
    """The finished points in a folder. Opening it refuses a folder that holds those of another study."""

    def __init__(self, folder: Folder, identity: "Identity", heading: dict[str, Any]) -> None:
        self._folder = folder
        self.key = identity.key
        folder.check_writable()
        self.stamp: dict[str, Any] = {"identity": identity.digests, "identity_edition": EDITION}
        if folder.manifest is None:
            self.stamp["journal"] = folder.free_name("points", ".jsonl")
            if identity.unknown:
                warnings.warn(f"This sweep is saved, but cannot be resumed: {identity.doubt()}", stacklevel=3)
            folder.write({**heading, **self.stamp, "complete": False}, ())
        else:
            _check_same(folder, identity)
            self.stamp["journal"] = folder.manifest["journal"]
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

    def find(self, key: str) -> Record | None:
        if key not in self._offsets:
            return None
        self._stream.seek(self._offsets[key])
        return json.loads(self._stream.readline())

    def add(self, key: str, point: int | None, row: Row, record: Record) -> None:
        """Save a point. One that only refines the best has no number."""
        entry = {"key": key, "point": point, "parameters": plain(row)} | time_types(row) | record
        with naming_failures(self._folder.name):
            self._stream.write(json.dumps(entry, separators=(",", ":")).encode() + b"\n")
            self._stream.flush()

    def close(self) -> None:
        with naming_failures(self._folder.name):
            self._stream.close()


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


def _check_same(folder: Folder, identity: "Identity") -> None:
    assert folder.manifest
    remedy = "Choose another folder, or delete this one to start again."
    saved = folder.manifest.get("identity")
    if not isinstance(saved, dict) or not isinstance(folder.manifest.get("journal"), str):
        raise InputError(f"{folder.name} holds other saved results. {remedy}")
    if objection := identity.objection(saved, folder.manifest.get("identity_edition")):
        raise InputError(f"{folder.name} {objection} Its points are kept, and ms.load reads them. {remedy}")


class Identity:
    """`digests` are under the words that a refusal uses for them. `unknown` is what they cannot vouch for."""

    def __init__(self, scenario: Scenario, outcome: Sweep, swept: Collection[str], output: Path) -> None:
        # A parameter may well share its name with the folder of results, which changes on its own.
        self._contents: dict[tuple[str, str], str | None] = {(os.path.abspath(output), "*.csv"): None}
        self._code: dict[frozenset[str], dict[str, str]] = {}
        self._seen: Counter[str] = Counter()
        fixed, walk = outcome.fixed, Fingerprint()
        self._beside = scenario.modules
        texts = {name: source.text for name, source in scenario.modules.items()}
        with serving(scenario.modules if scenario.file else None):
            function = walk.digest(scenario.function, _SCENARIO)
            values = {f"parameter {name}": walk.digest(v, f"parameter {name}") for name, v in fixed.items()}
            for text in (*texts.values(), scenario.file.text if scenario.file else ""):
                walk.modules.update(imported_names(text))
            self.digests = {
                _SCENARIO: digest([scenario.file.text if scenario.file else ["function", function], texts]),
                _VALUES: function,
                "the version of marketsim": marketsim.__version__,
                "the choice of swept parameters": ", ".join(sorted(swept)),
                **values,
                **{f"option {name}": digest(value) for name, value in outcome.options.items()},
                **{f"the file {path}": content for path, content in self._files(fixed.values()).items()},
                **self._modules(walk.modules),
            }
        self.unknown = list(dict.fromkeys(walk.unknown))

    def key(self, row: Row) -> str:
        """A name for a point that depends on its values and the files that they name, not on its place.

        A value that cannot be vouched for gets a new name each time, and so is solved again.
        """
        walk = Fingerprint()
        key = walk.digest([sorted(row.items()), self._files(row.values())])
        if code := self._modules(walk.modules):
            key = digest([key, code])
        self._seen[key] += 1
        return uuid.uuid4().hex if walk.unknown else f"{key}-{self._seen[key]}"

    def objection(self, saved: Mapping[str, str], edition: Any) -> str | None:
        """Why points that were saved with these digests cannot be used, if they cannot."""
        changed = [name for name in {**saved, **self.digests} if saved.get(name) != self.digests.get(name)]
        if edition is None:
            changed = [name for name in changed if name != _VALUES and not name.startswith(_LIBRARY)]
        elif _SCENARIO in changed:
            changed = [name for name in changed if name != _VALUES]
        if self.unknown:
            return f"holds a sweep that cannot be resumed: {self.doubt()}"
        if changed and edition != EDITION:
            return (
                f"holds a sweep from another release of marketsim, and either {some(changed)} changed since, "
                "or that release recorded too little to tell."
            )
        return f"holds a different sweep: {some(changed)} changed since." if changed else None

    def doubt(self) -> str:
        return (
            f"there is no telling whether {some(self.unknown)} changed. For a sweep that resumes, create "
            "such objects inside the scenario, and load code with import statements at the top of its file."
        )

    def _modules(self, names: set[str]) -> dict[str, str]:
        """The files of these modules and, for the user's own, of all that they import, wherever they lie."""
        if (asked := frozenset(names)) in self._code:
            return self._code[asked]
        found, waiting, done = {}, set(names), set(self._beside)
        while waiting := waiting - done:
            done.add(name := waiting.pop())
            top = name.partition(".")[0]
            for place in [] if top in _TRUSTED else places_of(top):
                if is_library(top):
                    found[_LIBRARY + top] = self._content(place, "**/*.py") or ""
                elif place.is_file() and place.suffix != ".py":
                    found[f"the module {top}"] = self._content(place, "") or ""
                else:
                    for each, source in modules_in(place.parent, [name]).items():
                        if each not in self._beside:
                            found[f"the module {each}"] = digest(source.text)
                            waiting.update(imported_names(source.text))
        return self._code.setdefault(asked, dict(sorted(found.items())))

    def _files(self, values: Iterable[Any]) -> dict[str, str]:
        """The content of the files, or folders of CSV files, that parameters name."""
        names = [os.fspath(value) for value in values if isinstance(value, str | os.PathLike)]
        found = {name: self._content(os.path.expanduser(name), "*.csv") for name in names if name}
        return {name: content for name, content in found.items() if content}

    def _content(self, name: str | Path, pattern: str) -> str | None:
        path = os.path.abspath(name)
        if (path, pattern) not in self._contents:
            try:
                files = sorted(Path(path).glob(pattern)) if os.path.isdir(path) else [Path(path)]
                digests = list(filter(None, map(checksum, files)))
            except (OSError, ValueError):
                digests = []
            self._contents[path, pattern] = digest(digests) if digests else None
        return self._contents[path, pattern]
