"""Stopping a solve: at a time limit, or at Ctrl-C."""

import math
import threading
import time
from collections.abc import Callable

from attrs import frozen

SOLVER_THREAD = "marketsim solver"
_GRACE = 0.3


@frozen
class Deadline:
    """The moment by which all the steps of one solve must end."""

    end: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        return max(self.end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self.end

    def share(self, fraction: float = 1.0, at_most: float = math.inf) -> "Deadline":
        """An earlier deadline for one step, which leaves time for those that follow."""
        return Deadline.after(min(fraction * self.remaining, at_most))


def run_interruptibly(
    work: Callable[[], object], cancel: Callable[[], object], give_up: Deadline | None = None
) -> bool:
    """Run compiled code on its own thread, because Python sees Ctrl-C only between its own steps.

    Says whether it finished. Soon after `give_up` it is left to run out by itself.
    """
    failures: list[BaseException] = []
    finished = threading.Event()

    def run() -> None:
        try:
            work()
        except BaseException as failure:
            failures.append(failure)
        finally:
            finished.set()

    threading.Thread(target=run, name=SOLVER_THREAD, daemon=True).start()
    try:
        while not finished.wait(0.1):
            if give_up is not None and time.monotonic() > give_up.end + _GRACE:
                return False
    except KeyboardInterrupt:
        cancel()
        finished.wait(1.0)
        raise
    if failures:
        raise failures[0]
    return True
