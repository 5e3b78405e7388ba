"""Progress in a notebook or on a terminal's stderr, and nothing where that is a pipe or a file."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import copy_context
from datetime import timedelta
from functools import lru_cache
from multiprocessing import parent_process
from typing import Any, TypeVar

from marketsim.equilibrium.result.markup import escaped
from marketsim.equilibrium.result.printing import printable

# Work that ends sooner shows nothing.
_DELAY = 0.5
_NOTEBOOK_DELAY = 1.0
_REFRESH = 0.25
# Held by the outermost piece of work, which speaks for all that it starts, on any thread.
_SCREEN = threading.Lock()

# Takes a number of steps that are done, and the words to show.
_Update = Callable[[int, str], None]
_Item = TypeVar("_Item")


@contextmanager
def progress_bar(title: str, total: int | None, shown: bool | None = None) -> Iterator[Callable[[], None]]:
    """Gives a function that counts one step of `total`. The solver's own reports appear beside the bar."""
    shell = _notebook()
    if shown is None:
        shown = shell is not None or sys.stderr.isatty()
    with ExitStack() as stack:
        if is_outermost := _SCREEN.acquire(blocking=False):
            stack.callback(_SCREEN.release)
        if not (shown and is_outermost):
            yield lambda: None
            return
        bar = _on_terminal(title, total) if shell is None else _in_cell(shell, title, total)
        update = stack.enter_context(bar)
        stack.enter_context(_relaying(update))
        yield lambda: update(1, "")


def notebook_progress(title: str, total: int | None = None) -> AbstractContextManager[Callable[[], None]]:
    """The same in a notebook only, because a script that solves a game expects silence."""
    return nullcontext(lambda: None) if _notebook() is None else progress_bar(title, total)


def each_with_progress(title: str, items: Iterator[_Item]) -> Iterator[_Item]:
    """Shows progress in a notebook while the next item is sought, and not while the caller has it."""
    while True:
        with notebook_progress(title):
            try:
                item = next(items)
            except StopIteration:
                return
        yield item


def _notebook() -> Any:
    """The shell of the kernel that this process is, if any. IPython is never imported for this."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return shell if hasattr(shell, "kernel") and parent_process() is None else None


@contextmanager
def _relaying(update: _Update) -> Iterator[None]:
    logger = logging.getLogger("marketsim.progress")
    level, is_logged = logger.level, logger.isEnabledFor(logging.INFO)

    def relay(record: logging.LogRecord) -> bool:
        update(0, printable(record.getMessage()))
        # The user's own handlers get no more than they asked for.
        return is_logged

    logger.addFilter(relay)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeFilter(relay)


@contextmanager
def _on_terminal(title: str, total: int | None) -> Iterator[_Update]:
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    counts = (progress.MofNCompleteColumn(), progress.TimeRemainingColumn()) if total else ()
    bar = progress.Progress(
        progress.TextColumn(title),
        progress.BarColumn(bar_width=24),
        *counts,
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
        console=Console(stderr=True, force_terminal=True, force_jupyter=False),
        transient=True,
        expand=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task, start = bar.add_task("", total=total), threading.Timer(_DELAY, bar.start)
    start.start()
    try:
        yield lambda steps, words: bar.update(task, advance=steps, description=words)
    finally:
        start.cancel()
        start.join()
        bar.stop()


class _Output:
    """A place in a cell's output. A kernel can empty it, but could remove it only with all the rest."""

    handle: Any = None

    def show(self, text: str, markup: str) -> None:
        bundle = {"text/plain": text, "text/html": markup}
        if self.handle is None:
            self.handle = sys.modules["IPython"].display.display(bundle, raw=True, display_id=True)
        else:
            self.handle.update(bundle, raw=True)


@lru_cache(maxsize=1)
def _output_of(_cell: object) -> _Output:
    """One for each run of a cell, so that a loop of solves does not pile up blank lines."""
    return _Output()


@contextmanager
def _in_cell(shell: Any, title: str, total: int | None) -> Iterator[_Update]:
    request = getattr(shell, "parent_header", {}).get("header", {}).get("msg_id")
    output, finished, start = _output_of(request or object()), threading.Event(), time.monotonic()
    done, words = 0, ""

    def update(steps: int, said: str) -> None:
        nonlocal done, words
        done, words = done + steps, said

    # On a thread, so that the clock runs on while a compiled solver says nothing.
    def draw() -> None:
        if finished.wait(_NOTEBOOK_DELAY):
            return
        while not finished.is_set():
            output.show(*_line(title, done, total, time.monotonic() - start, words))
            finished.wait(_REFRESH)
        output.show("", "")

    # The context tells the kernel which cell the thread writes to.
    thread = threading.Thread(target=copy_context().run, args=[draw], daemon=True)
    thread.start()
    try:
        yield update
    finally:
        finished.set()
        thread.join()


def _line(title: str, done: int, total: int | None, seconds: float, words: str) -> tuple[str, str]:
    """The state of the work as text and as HTML."""
    parts = [f"{done:,}/{total:,}" if total else "", str(timedelta(seconds=int(seconds)))]
    if total and done:
        parts.append(f"{timedelta(seconds=round(seconds * (total - done) / done))} left")
    text = " · ".join(filter(None, [*parts, words]))
    bar = f'<progress value="{done}" max="{total}"></progress>' if total else "<progress></progress>"
    return f"{title} {text}", f"<div>{title} {bar} {escaped(text, 160)}</div>"
