"""Solving points on local processes.

Each is a new interpreter with a pipe of its own, so the user's script needs no main guard, a process that
crashes costs only its own point, and none outlives a parent that was killed.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any

from marketsim.errors import InputError
from marketsim.study.encoding import Record
from marketsim.study.grid import Row
from marketsim.study.job import Job, attempt_packed, failure, pack

# The answers get the pipe to themselves before any import can print.
_START = """
import os, sys
answers = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from marketsim.study.processes import work
work(answers)
"""
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Processes:
    """Up to `count` workers, started as points need them."""

    def __init__(self, job: Job, count: int) -> None:
        self._job, self._count = job.packed(), count
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: dict[subprocess.Popen[bytes], int] = {}
        self._answers: queue.SimpleQueue[tuple[subprocess.Popen[bytes], Any]] = queue.SimpleQueue()

    def solve(self, tasks: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Record]]:
        for point, row in tasks:
            done = self._collect() if len(self._busy) == self._count else None
            # The worker has its next point before the last one is saved.
            self._give(point, row)
            if done:
                yield done
        while self._busy:
            yield self._collect()

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            _end(worker)

    def _give(self, point: int, row: Row) -> None:
        request = pack(row)
        requests = [request] if self._idle else [self._job, request]
        worker = self._idle.pop() if self._idle else self._start()
        self._busy[worker] = point
        threading.Thread(target=self._ask, args=(worker, requests), daemon=True).start()

    def _start(self) -> subprocess.Popen[bytes]:
        threads = str(max(core_count() // self._count, 1))
        return subprocess.Popen(
            [sys.executable, "-u", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=dict.fromkeys(_THREAD_SETTINGS, threads) | dict(os.environ),
            # Ctrl-C then reaches only the parent, which ends the workers.
            start_new_session=True,
        )

    def _ask(self, worker: Any, requests: list[bytes]) -> None:
        try:
            for request in requests:
                pickle.dump(request, worker.stdin)
            worker.stdin.flush()
            answer = pickle.load(worker.stdout)
        except Exception:
            answer = None
        self._answers.put((worker, answer))

    def _collect(self) -> tuple[int, Record]:
        worker, answer = self._answers.get()
        point = self._busy.pop(worker)
        if answer is None:
            code = _end(worker)
            cause = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
            return point, failure(f"The process that solved this point {cause}. It may need more memory.")
        self._idle.append(worker)
        if isinstance(answer, InputError):
            raise answer
        return point, answer


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end(worker: Any) -> int:
    worker.kill()
    code: int = worker.wait()
    for pipe in (worker.stdin, worker.stdout):
        with suppress(OSError):
            pipe.close()
    return code


def work(answers: IO[bytes]) -> None:
    """A worker's life: read the job, then answer one point after another."""
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    source, sys.stdin = sys.stdin, open(os.devnull)  # noqa: SIM115

    def listen() -> None:
        # The pipe closes when the parent ends, in the middle of a point too.
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                requests.put(pickle.load(source.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    job = requests.get()
    while True:
        answer: Record | InputError
        try:
            answer = attempt_packed(job, requests.get())
        except InputError as error:
            answer = error
        answers.write(pack(answer))
        answers.flush()
