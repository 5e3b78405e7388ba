"""Solving points on a Dask cluster."""

import logging
import uuid
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from marketsim.errors import InputError
from marketsim.study.encoding import Record
from marketsim.study.grid import Row
from marketsim.study.job import Job, attempt_packed, failure, pack
from marketsim.study.scenario import error_text

_CONNECT_SECONDS = 5
# Points handed to the scheduler at a time, at least: enough for workers that join later.
_AHEAD = 256
_LOG = logging.getLogger("distributed.client")


class Cluster:
    """The scheduler at an address, or that of a `distributed.Client`, which is left open."""

    def __init__(self, job: Job, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("A scheduler needs Dask. Install marketsim with its extra `cluster`.") from None
        self._dask, packed = distributed, job.packed()
        self._is_own = not isinstance(scheduler, distributed.Client)
        self._client = self._connect(scheduler) if self._is_own else scheduler
        threads = sum(self._client.nthreads().values())
        if not threads:
            warnings.warn("The scheduler has no workers yet. The sweep waits for some.", stacklevel=2)
        self._ahead = max(_AHEAD, 4 * threads)
        # A task and not scattered data, so that it is made again if its worker is lost.
        self._job = self._submit(bytes, packed)

    def solve(self, tasks: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Record]]:
        waiting, points = iter(tasks), {}
        running = self._dask.as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for point, row in islice(waiting, count):
                future = self._submit(attempt_packed, self._job, pack(row))
                points[future.key] = point
                running.add(future)

        submit(self._ahead)
        for future in running:
            yield points.pop(future.key), self._result(future)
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

    def _result(self, future: Any) -> Record:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return failure("Every worker that tried this point died. It may need more memory.")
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
