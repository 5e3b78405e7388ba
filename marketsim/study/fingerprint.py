"""Digests that tell whether saved points came from the same code and the same data."""

import hashlib
import inspect
import os
import pickle
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd

from marketsim.study.scenario import Scenario


def code_digest(scenario: Scenario) -> str:
    """Changes with the scenario's text, or its function and what that refers to, or its modules."""
    modules = {name: source.text for name, source in scenario.modules.items()}
    return digest([scenario.file.text if scenario.file else scenario.function, modules])


class Files:
    """The content of the files, or folders of CSV files, that parameters name. Each is read once."""

    def __init__(self, output: Path) -> None:
        # A parameter may well share its name with the folder of results, which changes on its own.
        self._known: dict[str, str | None] = {os.path.abspath(output): None}

    def digests(self, values: Iterable[Any]) -> dict[str, str]:
        found = {}
        for value in values:
            if isinstance(value, str | os.PathLike) and (name := os.fspath(value)):
                path = os.path.abspath(os.path.expanduser(name))
                if path not in self._known:
                    self._known[path] = _content(path)
                if content := self._known[path]:
                    found[name] = content
        return found


def _content(path: str) -> str | None:
    try:
        files = sorted(Path(path).glob("*.csv")) if os.path.isdir(path) else [Path(path)]
        digests = []
        for file in filter(Path.is_file, files):
            with file.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    except (OSError, ValueError):
        return None
    return digest(digests) if digests else None


def digest(value: Any) -> str:
    """The same in every process for the same value."""
    hashed = hashlib.sha256()
    for piece in _pieces(value, set()):
        hashed.update(piece if isinstance(piece, bytes) else piece.encode(errors="backslashreplace"))
        hashed.update(b"\0")
    return hashed.hexdigest()[:32]


def _pieces(value: Any, open_ids: set[int]) -> Iterator[str | bytes]:
    if value is None or isinstance(value, str | bytes | int | float | complex | range | Enum | os.PathLike):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}", value.tobytes())
    elif inspect.ismodule(value):
        yield value.__name__
    elif id(value) not in open_ids:
        yield f"{type(value).__name__}("
        for part in _parts(value):
            yield from _pieces(part, open_ids | {id(value)})
        yield ")"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_numpy(), *(axis.tolist() for axis in value.axes)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, FunctionType | type):
        return _definition(value) if _is_users(value) else [value.__module__, value.__qualname__]
    if isinstance(value, property | staticmethod | classmethod):
        return [value.fget if isinstance(value, property) else value.__func__]
    try:
        return [type(value), value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)[1:3]]
    except (TypeError, pickle.PicklingError):
        return [type(value)]


def _definition(value: FunctionType | type) -> list[Any]:
    if isinstance(value, type):
        members = {name: each for name, each in vars(value).items() if not name.startswith("_")}
        return [value.__bases__, members, vars(value).get("__init__")]
    scope = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, scope]


def _names(code: CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return [*code.co_names, *inner]


def _is_users(value: FunctionType | type) -> bool:
    """Whether no file of an importable module holds the definition, as in a notebook or a script."""
    module = inspect.getmodule(value)
    return module is None or module.__name__ == "__main__" or "<locals>" in value.__qualname__
