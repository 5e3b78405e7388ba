"""Solving points elsewhere: on local processes, or on a Dask cluster.

Each local process is a new interpreter with a pipe of its own, so the user's script needs no main guard. loky
offers that too, but lacks two guarantees that this pool gives. A process that crashes costs only its own
point, where loky fails every pending one. And no process outlives a parent that was killed, where loky's keep
running.
"""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import IO, Any

from marketsim.errors import InputError
from marketsim.study.outcomes.encoding import Record
from marketsim.study.scenario.loading import error_text
from marketsim.study.scenario.parameters import Row
from marketsim.study.sweep.job import Job, attempt_packed, failure, pack

# The answers get the pipe to themselves before any import can print.
_START = """
import os, sys
answers = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from marketsim.study.sweep.workers import work
work(answers)
"""
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_CONNECT_SECONDS = 5
# Points handed to the scheduler at a time, at least: enough for workers that join later.
_AHEAD = 256
_LOG = logging.getLogger("distributed.client")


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


class Cluster:
    """The scheduler at an address, or that of a `distributed.Client`, which is left open."""

    def __init__(self, job: Job, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("A scheduler needs Dask. Install marketsim with its extra `cluster`.") from None
        self._dask, self._packed = distributed, job.packed()
        self._is_own = not isinstance(scheduler, distributed.Client)
        self._client = self._connect(scheduler) if self._is_own else scheduler
        threads = sum(self._client.nthreads().values())
        if not threads:
            warnings.warn("The scheduler has no workers yet. The sweep waits for some.", stacklevel=2)
        self._ahead = max(_AHEAD, 4 * threads)
        # A task and not scattered data, so that it is made again if its worker is lost.
        self._job = self._submit(bytes, self._packed)

    def solve(self, tasks: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Record]]:
        # Dask blames a worker's death on every point that waited there, so each is tried again on its own.
        suspects = []
        for point, row, record in self._attempts(tasks):
            if record is None:
                suspects.append((point, row))
            else:
                yield point, record
        for suspect in suspects:
            if self._job.status == "error":
                self._job = self._submit(bytes, self._packed)
            for point, _, record in self._attempts([suspect]):
                yield (
                    point,
                    record or failure("Every worker that tried this point died. It may need more memory."),
                )

    def _attempts(self, tasks: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row, Record | None]]:
        """Each point with its record, or with None if Dask gave it up because workers died."""
        waiting, points = iter(tasks), {}
        running = self._dask.as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for point, row in islice(waiting, count):
                future = self._submit(attempt_packed, self._job, pack(row))
                points[future.key] = point, row
                running.add(future)

        submit(self._ahead)
        for future in running:
            yield *points.pop(future.key), self._result(future)
            future.release()
            submit(1)

    def close(self) -> None:
        if self._is_own:
            self._client.close()
            _LOG.removeFilter(_has_no_traceback)
        else:
            self._job.cancel()

    def _connect(self, address: Any) -> Any:
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"The scheduler is {address!r}. Give an address such as tcp://127.0.0.1:8786.")
        try:
            # A Client that was given a malformed address cannot be closed.
            self._dask.comm.get_address_host_port(address)
            client = self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one, or check the address."
            ) from None
        _LOG.addFilter(_has_no_traceback)
        return client

    def _submit(self, function: Any, *arguments: Any) -> Any:
        try:
            return self._client.submit(function, *arguments, key=f"marketsim-{uuid.uuid4().hex}")
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise _lost() from None

    def _result(self, future: Any) -> Record | None:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return None
        except (CancelledError, OSError):
            raise _lost() from None
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"A worker cannot run the sweep ({error_text(error)}). "
                "Install the same versions of Python, Dask and marketsim on every machine."
            ) from None


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs one when it loses its scheduler, which the sweep reports in its own words."""
    return not record.exc_info


def _lost() -> InputError:
    return InputError("The scheduler was lost. Start it and run the sweep again; saved points are kept.")
