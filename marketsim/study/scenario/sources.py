"""A scenario's own source code, held in memory so that it can run where its files are not."""

import ast
import linecache
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, find_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

from attrs import frozen

# Python 3.11's parser keeps its depth in one counter for all threads.
_PARSING = threading.Lock()


@frozen
class Source:
    """The text of one module. A package that has no `__init__.py` has no text."""

    path: str
    text: str
    is_package: bool = False

    def run(self, module: ModuleType) -> None:
        module.__file__ = self.path
        # Tracebacks and `inspect` must show this text, whatever is on the disk.
        linecache.cache[self.path] = (len(self.text), None, self.text.splitlines(keepends=True), self.path)
        exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))


def modules_in(folder: Path, names: Iterable[str]) -> dict[str, Source]:
    """Those of the named modules that lie in `folder`, and all there that they import in turn."""
    found: dict[str, Source] = {}
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        top, parent = name.partition(".")[0], name.rpartition(".")[0]
        if name in found or top in sys.stdlib_module_names or top in ("", "marketsim", "__main__"):
            continue
        if parent:
            waiting.append(parent)
        if source := _read(folder.joinpath(*name.split("."))):
            found[name] = source
            waiting.extend(imported_names(source.text, name if source.is_package else parent))
    # A folder of data that shares a library's name must not hide the library.
    with_code = [name for name, source in found.items() if source.path.endswith(".py")]
    needed = [name for name in found if any(f"{each}.".startswith(f"{name}.") for each in with_code)]
    return {name: found[name] for name in sorted(needed)}


def imported_names(text: str, package: str = "") -> Iterator[str]:
    """Every module that an import statement in the text may mean, inside functions too."""
    try:
        with _PARSING:
            tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return  # Running the text reports this, with its line.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".") if package else ()):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def places_of(name: str) -> list[Path]:
    """The file or folders from which a top-level module comes, or would come. Python's own have none."""
    try:
        spec = None if name in sys.stdlib_module_names or name == "__main__" else find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    return [Path(each) for each in spec.submodule_search_locations or [spec.origin or ""] if each]


def is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.parts))


def is_library(module: str) -> bool:
    """Whether a module is Python's, marketsim's or an installed package's, and so not the user's own."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top in ("marketsim", "numpy", "pandas", "cvxpy"):
        return True
    return any(map(is_installed, places_of(top)))


def _read(stem: Path) -> Source | None:
    for file, is_package in ((stem / "__init__.py", True), (Path(f"{stem}.py"), False)):
        if file.is_file():
            return Source(str(file), decode_source(file.read_bytes()), is_package)
    return Source(str(stem), "", is_package=True) if stem.is_dir() else None


class _Importer:
    """Serves the modules of one scenario at a time."""

    sources: Mapping[str, Source] = {}

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        source = self.sources.get(name)
        if source is None:
            return None
        loader: Any = self
        spec = ModuleSpec(name, loader, origin=source.path)
        if source.is_package:
            path = Path(source.path)
            spec.submodule_search_locations = [str(path.parent if path.name == "__init__.py" else path)]
        return spec

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        self.sources[module.__name__].run(module)


_IMPORTER = _Importer()
_TURN = threading.RLock()


@contextmanager
def serving(sources: Mapping[str, Source] | None) -> Iterator[None]:
    """Serve these modules, if any are given, while other threads that have modules to serve wait."""
    if sources is not None and not sources and _IMPORTER.sources:
        # Forgetting the last scenario's modules takes a turn, but running with none does not.
        with _TURN:
            serve(sources)
    with _TURN if sources else nullcontext():
        if sources:
            serve(sources)
        yield


def serve(sources: Mapping[str, Source]) -> None:
    """Let these modules be imported, and forget those of the scenario before, which may share names."""
    if sources is _IMPORTER.sources:
        return
    for name in _IMPORTER.sources:
        if getattr(sys.modules.get(name), "__loader__", None) is _IMPORTER:
            del sys.modules[name]
    _IMPORTER.sources = sources
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)
