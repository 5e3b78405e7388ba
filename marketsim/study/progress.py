"""Progress on a terminal's stderr, and nothing where that is a pipe or a file."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from marketsim.equilibrium.printing import printable

# Work that ends sooner shows nothing.
_DELAY = 0.5


class _Relay(logging.Handler):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(printable(record.getMessage()))


@contextmanager
def progress_bar(title: str, total: int | None, shown: bool | None = None) -> Iterator[Callable[[], None]]:
    """Gives a function that counts one step of `total`. The solver's own reports appear beside the bar."""
    if not (sys.stderr.isatty() if shown is None else shown):
        yield lambda: None
        return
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
    task = bar.add_task("", total=total)
    logger, relay = logging.getLogger("marketsim.progress"), _Relay(lambda t: bar.update(task, description=t))
    level, start = logger.level, threading.Timer(_DELAY, bar.start)
    logger.addHandler(relay)
    logger.setLevel(logging.INFO)
    start.start()
    try:
        yield lambda: bar.update(task, advance=1, description="")
    finally:
        start.cancel()
        start.join()
        bar.stop()
        logger.setLevel(level)
        logger.removeHandler(relay)
