"""A scenario: a function from parameters to a game, given directly or in a file."""

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from attrs import frozen

from marketsim.errors import InputError, some, suggest
from marketsim.files.text import FilePath, error_at, read_text
from marketsim.game.game import Game
from marketsim.study.scenario.sources import Source, imported_names, is_installed, modules_in, serving

MODULE = "_marketsim_scenario"


@frozen(eq=False, repr=False)
class Scenario:
    """Call it with parameters to get the game. `file` is None for a function that was given directly."""

    name: str
    function: Callable[..., Any]
    modules: Mapping[str, Source]
    file: Source | None = None

    def __call__(self, **parameters: Any) -> Game:
        self.check_names(parameters)
        with serving(self.modules if self.file else None), self.locating_errors():
            game = self.function(**parameters)
        if not isinstance(game, Game):
            raise InputError(f"{self.name}: the scenario gave {type(game).__name__}. Return an ms.Game.")
        return game

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        found = inspect.signature(self.function).parameters
        return {name: each for name, each in found.items() if each.kind in named}

    @property
    def defaults(self) -> dict[str, Any]:
        return {
            name: each.default for name, each in self.parameters.items() if each.default is not each.empty
        }

    def annotation(self, name: str) -> Any:
        """A parameter's annotation, or None if it has none that can be resolved."""
        parameter = self.parameters.get(name)
        if parameter is None or parameter.annotation is parameter.empty:
            return None
        if not isinstance(parameter.annotation, str):
            return parameter.annotation
        try:
            # One at a time, so that a name imported only for type checkers spoils no other parameter.
            return eval(parameter.annotation, getattr(_innermost(self.function), "__globals__", {}))
        except (NameError, AttributeError, SyntaxError, TypeError):
            return None

    def check_names(self, names: Collection[str]) -> None:
        """Refuse a name that is no parameter, and a parameter that is left with no value."""
        known = self.parameters
        kinds = [each.kind for each in inspect.signature(self.function).parameters.values()]
        for name in names:
            if name not in known and inspect.Parameter.VAR_KEYWORD not in kinds:
                remedy = suggest(name, known) if known else "Define scenario(...) with it as an argument."
                raise InputError(f"{self.name} has no parameter {name!r}. {remedy}")
        missing = [name for name, each in known.items() if each.default is each.empty and name not in names]
        if missing:
            raise InputError(f"{self.name} needs a value for {some(missing)}. Set one, or give it a default.")

    def locating_errors(self) -> Any:
        """A context in which an error that passes through the user's code names its file and line."""
        if self.file:
            return _located(self.name, self.file.path, self.modules)
        code = getattr(_innermost(self.function), "__code__", None)
        path = code.co_filename if code else ""
        return _located(Path(path).name, path, self.modules)

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, parameters={list(self.parameters)})"


def load_scenario(path: FilePath) -> Scenario:
    """Run a file that defines `scenario(**parameters)` or `game`. Call the answer to get the game."""
    text, file = _source_text(path), Path(path).expanduser().resolve()
    try:
        modules = modules_in(file.parent, imported_names(text))
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"A module that {path} imports cannot be read: {error}.") from None
    return run_file(os.fspath(path), Source(str(file), text), modules)


def run_file(name: str, file: Source, modules: Mapping[str, Source]) -> Scenario:
    # Registered, because dataclasses and pickle look a class's module up by name.
    module = sys.modules[MODULE] = ModuleType(MODULE)
    with serving(modules), _located(name, file.path, modules):
        file.run(module)
    function, game = getattr(module, "scenario", None), getattr(module, "game", None)
    if callable(function):
        return Scenario(name, function, modules, file)
    if isinstance(game, Game):
        return Scenario(name, lambda: game, modules, file)
    raise InputError(
        f"{name} defines no scenario. Add a function scenario(...) that returns an ms.Game, "
        "or a variable `game` that holds one."
    )


def as_scenario(scenario: Any) -> Scenario:
    """A scenario from a path, from a function, or from `load_scenario`."""
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str | os.PathLike):
        return load_scenario(scenario)
    if not callable(scenario):
        raise InputError(
            f"The scenario is {type(scenario).__name__}. Give a function that returns a game, or its file."
        )
    function = _innermost(scenario)
    return Scenario(getattr(function, "__name__", "The scenario"), scenario, _modules_beside(function))


def _innermost(function: Any) -> Any:
    while isinstance(function, partial):
        function = function.func
    return inspect.unwrap(function)


def _modules_beside(function: Any) -> dict[str, Source]:
    """The user's own modules that a function needs: those by its file, or by its notebook."""
    scope = getattr(function, "__globals__", {})
    file = Path(scope.get("__file__") or "notebook").resolve()
    if is_installed(file):
        return {}
    name = scope.get("__name__", "")
    names = [name]
    for value in list(scope.values()):
        names.append(value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", "")))
    if file.suffix == ".py" and file.is_file():
        names += imported_names(decode_source(file.read_bytes()))
    depth = name.count(".") + (file.name == "__init__.py")
    return modules_in(file.parents[min(depth, len(file.parents) - 1)], names)


def _source_text(path: FilePath) -> str:
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    if suffix in (".m", ".json", ".tntp", ".csv", ".ipynb"):
        raise InputError(
            f"{path} is not a scenario, which is a Python file. A data file goes to a scenario as a "
            "parameter, as in: marketsim scenarios/grid_market.py --set case=grid.m"
        )
    return read_text(path)


@contextmanager
def _located(name: str, path: str, modules: Mapping[str, Source]) -> Iterator[None]:
    files = {
        each.path: os.path.join(os.path.dirname(name), _relative(each, path)) for each in modules.values()
    }
    files[path] = name
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, SyntaxError) and error.filename in files:
            raise error_at(files[error.filename], error.lineno or 1, f"SyntaxError: {error.msg}") from error
        frames = traceback.walk_tb(error.__traceback__)
        places = [(frame.f_code.co_filename, line) for frame, line in frames]
        places = [(files[file], line) for file, line in places if file in files]
        if not places:
            raise
        raise error_at(*places[-1], error_text(error)) from error


def _relative(source: Source, main: str) -> str:
    return source.path.removeprefix(os.path.dirname(main) + os.sep)


def error_text(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")
