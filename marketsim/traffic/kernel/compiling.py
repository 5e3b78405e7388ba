"""Compiling with numba, with the machine code kept on disk wherever that is allowed."""

import logging
from collections.abc import Callable
from functools import wraps
from typing import Any

from numba import njit, typeof

from marketsim.solvers.deadline import run_interruptibly

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: Callable[..., Any]) -> Any:
    """The code is kept beside the source, else in the user's cache, else nowhere."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)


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
