"""The warnings of one thread. `warnings.catch_warnings` alone takes those of every thread."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

_CAUGHT: ContextVar[list[str] | None] = ContextVar("caught", default=None)
# The first thread to capture saves the process's settings, and the last one puts them back.
_LOCK, _SETTINGS, _CAPTURING = threading.Lock(), ExitStack(), list[None]()


class _InThisThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _CAUGHT.get() is not None and issubclass(category, UserWarning)


class _Captured(Warning, metaclass=_InThisThread):
    """In a filter, this matches the user warnings of a thread that captures them, and no others."""


@contextmanager
def user_warnings() -> Iterator[list[str]]:
    """Gives the list that gets the text of this thread's user warnings, in place of their being shown."""
    caught: list[str] = []
    with _LOCK:
        if not _CAPTURING:
            _SETTINGS.enter_context(warnings.catch_warnings())
        _CAPTURING.append(None)
        if getattr(warnings.showwarning, "func", None) is not _route:
            warnings.showwarning = partial(_route, warnings.showwarning)
        # Moving the filter to the front takes it out for a moment, so it is left where it is first already.
        warnings.simplefilter(
            "always", _Captured, append=any(f[2] is _Captured for f in warnings.filters[:1])
        )
    token = _CAUGHT.set(caught)
    try:
        yield caught
    finally:
        _CAUGHT.reset(token)
        with _LOCK:
            _CAPTURING.pop()
            if not _CAPTURING:
                _SETTINGS.close()


def _route(show: Any, message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
    if (caught := _CAUGHT.get()) is not None and issubclass(category, UserWarning):
        caught.append(str(message))
    else:
        show(message, category, *place, **named)
