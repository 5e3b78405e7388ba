"""Digests that tell whether saved points came from the same code and the same data.

A value is walked down to numbers, text and bytes: a function to its bytecode and all that it refers to, a
class to its members, any other object to what pickle would keep. A library's own definitions stand by their
names. What cannot be walked is listed in `unknown`, and counts as changed.

Saved folders hold these digests, so those of plain values must stay as they are.
"""

import copyreg
import dis
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import Enum
from importlib import import_module
from importlib.util import resolve_name
from pathlib import PurePath
from types import CodeType, FunctionType, GetSetDescriptorType, MappingProxyType, MethodType, ModuleType
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from attrs import frozen
from cvxpy.utilities.canonical import Canonical

from marketsim.study.scenario.loading import MODULE
from marketsim.study.scenario.sources import is_library

_PLAIN = {type(None), bool, int, float, complex, str, bytes, range, np.float64, np.str_}
_STATELESS = (type(threading.Lock()), type(threading.RLock()), GetSetDescriptorType, logging.Logger)
_CACHED_FUNCTION = type(functools.cache(len))
_END: Any = object()
# Python's own notes in a class, some of which appear only with use.
_NOTES = re.compile(r"__(doc|module|slotnames|firstlineno|annotat\w+)__|_abc_impl")
# What cvxpy, scipy, networkx and a traffic game work out on first use, or count in each process.
_INCIDENTAL = re.compile(r"_lazy.*|.*_cache__|_has_(canonical_format|sorted_indices)|_made")
_COUNTERS = ("id", "constr_id", "dual_variables")
_RUNS_TEXT = {"eval", "exec", "globals"}
_ENVIRONMENT = {"environ", "getenv"}
_IMPORTS = {"__import__", "import_module"}
_LOADS_CODE = {"run_path", "run_module", "exec_module", "load_module", "load_scenario", "get_ipython"}


@frozen
class _Named:
    """A value with the name by which the user knows it."""

    name: str
    value: Any


class Fingerprint:
    """Makes digests. It notes the `modules` that it meets, and what is `unknown` to it."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.unknown: list[str] = []
        self._seen: dict[int, tuple[int, Any]] = {}

    def digest(self, value: Any, name: str = "") -> str:
        """The same in every process for the same value."""
        while True:
            self._seen, loaded = {}, len(sys.modules)
            found = self._hash(value, name)
            # An import on the way may have added to a package that was already walked.
            if len(sys.modules) == loaded:
                return found

    def _hash(self, value: Any, name: str) -> str:
        hashed = hashlib.sha256()
        for piece in self._pieces(value, name):
            hashed.update(piece if isinstance(piece, bytes) else piece.encode(errors="backslashreplace"))
            hashed.update(b"\0")
        return hashed.hexdigest()[:32]

    def _pieces(self, root: Any, name: str) -> Iterator[str | bytes]:
        # No recursion: a sum that was built in a loop is deeper than Python's stack.
        path: dict[int, tuple[Any, Iterator[Any], str]] = {0: (None, iter([root]), name)}
        while path:
            _, waiting, name = next(reversed(path.values()))
            value = next(waiting, _END)
            if value is _END:
                path.popitem()
                yield from ")" * bool(path)
                continue
            if type(value) is _Named:
                yield value.name
                name, value = value.name, value.value
            kind = type(value)
            if kind in _PLAIN or isinstance(value, PurePath) or _is_plain_member(value):
                yield repr(value)
            elif kind is np.ndarray and not value.dtype.hasobject:
                yield from (f"{value.dtype}{value.shape}", value.tobytes())
            elif id(value) in self._seen:
                yield f"seen {self._seen[id(value)][0]}"
            elif id(value) in path:
                yield f"within {list(path).index(id(value))}"
            else:
                yield f"{kind.__name__}("
                try:
                    parts = self._parts(value, name)
                except Exception:
                    self.unknown.append(f"{name} (which holds a {kind.__name__})")
                    parts = ["unknown"]
                path[id(value)] = (value, iter(parts), name)

    def _parts(self, value: Any, name: str) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind in (dict, MappingProxyType):
            return list(value.items())
        if kind in (set, frozenset):
            return sorted(self._apart(each, name) for each in value)
        if self._is_librarys(value):
            return [value.__module__, value.__qualname__]
        self._seen[id(value)] = (len(self._seen), value)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            members = [] if is_library(value.__name__) else sorted(vars(value).items())
            own = [(key, each) for key, each in members if key == "__getattr__" or not key.startswith("__")]
            return [value.__name__, *(_Named(f"{value.__name__}.{key}", each) for key, each in own)]
        if isinstance(value, type):
            self.modules.add(value.__module__)
            own = [(key, each) for key, each in vars(value).items() if not _is_note(key, each)]
            return [kind, value.__name__, value.__bases__, *(_Named(f"{name}.{key}", v) for key, v in own)]
        if kind is FunctionType:
            return self._function(value)
        return _known_parts(value) or self._pickled(value)

    def _apart(self, member: Any, name: str) -> str:
        """A set's members come in any order, so none may leave a trace for the next."""
        count, found = len(self._seen), self._hash(member, name)
        while len(self._seen) > count:
            self._seen.popitem()
        return found

    def _is_librarys(self, value: Any) -> bool:
        """Whether this is a function or class that a library holds under its name."""
        module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if not isinstance(module, str) or not isinstance(name, str) or not is_library(module):
            return False
        self.modules.add(module)
        is_compiled = isinstance(value, type) and value.__flags__ & (1 << 8)
        held = functools.reduce(
            lambda owner, key: getattr(owner, key, None), name.split("."), sys.modules.get(module)
        )
        return bool(is_compiled) or held is value

    def _function(self, function: FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        if scope is vars(functools) and hasattr(function, "registry"):  # From singledispatch.
            return [function.registry]
        parts: list[Any] = [code, function.__defaults__, function.__kwdefaults__, vars(function)]
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The cell is still empty.
                parts.append(_Named(name, cell.cell_contents))
        self.modules.add(home := str(scope.get("__name__")))
        if not is_library(home):
            parts += self._references(code, scope)
        return parts

    def _references(self, code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
        """The global values that the code reads, and the modules that it imports."""
        steps = [
            step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "PUSH_NULL")
        ]
        for place, step in enumerate(steps):
            word, is_global = step.argval, step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
            is_name = is_global or step.opname in ("LOAD_ATTR", "LOAD_METHOD")
            if isinstance(word, CodeType):
                yield from self._references(word, scope)
            elif step.opname == "IMPORT_NAME":
                level, members = steps[place - 2].argval, steps[place - 1].argval
                yield from self._imported(
                    resolve_name("." * level + word, scope.get("__package__")), members, code
                )
            elif is_name and word in _ENVIRONMENT:
                key = next((each for each in steps[place + 1 : place + 3] if each.argval != "get"), step)
                if key.opname == "LOAD_CONST" and isinstance(key.argval, str):
                    yield _Named(key.argval, os.environ.get(key.argval))
                else:
                    self.unknown.append(f"the environment variable that {code.co_name} reads")
            elif is_name and word in _IMPORTS and _is_called_on_text(steps[place + 1 : place + 3]):
                yield from self._imported(steps[place + 1].argval, None, code)
            elif is_name and word in _IMPORTS | _LOADS_CODE | (
                _RUNS_TEXT - scope.keys() if is_global else set()
            ):
                self.unknown.append(f"the code that {code.co_name} reaches through {word}()")
            elif is_global and word in scope:
                yield _Named(word, scope[word])

    def _imported(self, name: str, members: Iterable[str] | None, code: CodeType) -> Iterator[ModuleType]:
        """The user's own modules are imported now, since one in memory may differ from its file."""
        self.modules.add(name)
        if is_library(name):
            return
        try:
            __import__(name, fromlist=list(members or ()))
            yield from map(import_module, (name.partition(".")[0], name))
        except Exception:
            if not {"ImportError", "ModuleNotFoundError"} & set(code.co_names):
                self.unknown.append(f"the module {name} (which cannot be imported before the scenario runs)")

    def _pickled(self, value: Any) -> list[Any]:
        kind = type(value)
        reducer: Any = copyreg.dispatch_table.get(kind)
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        # The user's own __getstate__ or __reduce__ may leave something out.
        parts: list[Any] = [] if self._is_librarys(kind) else [object.__getstate__(value)]
        if isinstance(recipe, str):
            pickle.dumps(value)  # Raises unless the name leads back to the value.
            self.modules.add(str(getattr(value, "__module__", None)))
            return [kind, recipe, *parts]
        if not parts and len(recipe) > 2 and type(recipe[2]) is dict:
            recipe = (*recipe[:2], _lasting(value, recipe[2]), *recipe[3:])
        parts += [list(items) for items in recipe[3:5] if items is not None]
        return [kind, recipe[1:3], *parts, *([] if self._is_librarys(recipe[0]) else recipe[:1])]


def digest(value: Any) -> str:
    """The digest of plain data."""
    return Fingerprint().digest(value)


def _known_parts(value: Any) -> list[Any] | None:
    """The parts of what pickle refuses, or keeps with more or less than its meaning."""
    kind = type(value)
    if kind is CodeType:
        names = ("code", "consts", "names", "varnames", "freevars", "argcount", "kwonlyargcount", "flags")
        return [getattr(value, f"co_{name}") for name in (*names, "exceptiontable")]
    if kind is MethodType:
        return [value.__func__, value.__self__]
    if kind is property:
        return [value.fget, value.fset, value.fdel]
    if kind in (staticmethod, classmethod, _CACHED_FUNCTION) or kind.__name__ == "CPUDispatcher":
        return [value.__wrapped__]
    if isinstance(value, _STATELESS) or value is sys.stdout or value is sys.stderr:
        return ["stateless"]
    if kind is pd.DataFrame:
        return [value.columns, value.index, value.attrs, *(_cells(column) for _, column in value.items())]
    if kind is pd.Series:
        return [value.name, value.index, value.attrs, _cells(value)]
    if isinstance(value, pd.Index):
        return [list(value.names), getattr(value, "freqstr", None), _cells(value)]
    if kind is cp.Constant:
        return [value.value]
    if kind is cp.Problem:
        return [value.objective, value.constraints, value.value]
    if isinstance(value, Canonical):
        state = {key: each for key, each in _lasting(value, vars(value)).items() if key not in _COUNTERS}
        if re.fullmatch(rf"(var|param){getattr(value, 'id', '')}", str(state.get("_name"))):
            del state["_name"]
        return [kind, sorted(state.items()), getattr(value, "dual_value", None)]
    return None


def _cells(column: pd.Series | pd.Index) -> list[Any]:
    order = [list(column.dtype.categories), column.dtype.ordered] if column.dtype == "category" else None
    return [str(column.dtype), order, column.to_numpy() if column.dtype.kind != "O" else column.tolist()]


def _lasting(value: Any, state: dict[Any, Any]) -> dict[Any, Any]:
    """A library object's state, without what it only remembers."""
    return {
        key: each
        for key, each in state.items()
        if not _INCIDENTAL.fullmatch(str(key))
        and not isinstance(getattr(type(value), str(key), None), functools.cached_property)
    }


def _is_plain_member(value: Any) -> bool:
    """Of an Enum that a library or the text of the scenario's file vouches for."""
    return isinstance(value, Enum) and (
        type(value).__module__ == MODULE or is_library(type(value).__module__)
    )


def _is_note(name: str, member: Any) -> bool:
    # What attrs generates follows from the fields, and holds a hash that differs in each process.
    is_generated = type(member) is FunctionType and member.__code__.co_filename.startswith("<attrs generated")
    return is_generated or bool(_NOTES.fullmatch(name))


def _is_called_on_text(steps: list[dis.Instruction]) -> bool:
    return steps[0].opname == "LOAD_CONST" and steps[-1].opname in ("PRECALL", "CALL")
