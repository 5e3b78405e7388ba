"""Compiling with numba, with the machine code kept on disk wherever that is allowed."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

from numba import njit, typeof
from numba.core.caching import FunctionCache

from marketsim.solvers.deadline import run_interruptibly

_OPTIONS = {"nogil": True, "error_model": "numpy"}


class _OptionalCache(FunctionCache):
    """numba's own cache fails the compilation when a file cannot be read or written, as on a full disk."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            # The index is written first, and may now point at the code of an older source.
            with suppress(OSError):
                os.unlink(self._cache_file._index_path)


def compiled(function: Callable[..., Any]) -> Any:
    """The code is kept beside the source, else in the user's cache, else nowhere."""
    dispatcher = njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


def entry(function: Callable[..., Any]) -> Any:
    """Like `compiled`, for a function that Python calls. Ctrl-C is seen while it compiles."""
    dispatcher = compiled(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not dispatcher.signatures:
            logging.getLogger("marketsim.progress").info(
                "loading the traffic kernel; its first use compiles it"
            )
            run_interruptibly(lambda: dispatcher.compile(tuple(map(typeof, arguments))), lambda: None)
        return dispatcher(*arguments)

    return call
