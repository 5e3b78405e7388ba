"""Solving a scenario at many values of its parameters."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from numbers import Integral
from typing import Any, Literal, get_origin

from attrs import evolve

from marketsim.equilibrium.result.progress import progress_bar
from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError
from marketsim.files.text import FilePath
from marketsim.study.outcomes.display import row_text
from marketsim.study.outcomes.encoding import Record, decode_result
from marketsim.study.outcomes.sweep_result import Collector, Sweep
from marketsim.study.saved.archive import sweep_heading, write_sweep
from marketsim.study.saved.folder import Folder
from marketsim.study.saved.journal import Identity, Journal
from marketsim.study.scenario.loading import Scenario, as_scenario
from marketsim.study.scenario.parameters import Row, kinds_of, rows_of, unit_of
from marketsim.study.sweep.job import WARNING, Job, full_options
from marketsim.study.sweep.pattern_search import find_best
from marketsim.study.sweep.workers import Cluster, Processes

MAX_JOBS = 256


def sweep(
    scenario: Callable[..., Any] | FilePath,
    values: Any,
    *,
    fixed: Mapping[str, Any] | None = None,
    best: str | None = None,
    least: str | None = None,
    out: FilePath | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Sweep:
    """Solve a scenario (a function or its file) at every point of `values`.

    `values` is {name: values}, of which the product is taken, or a DataFrame with one row a point. `fixed`
    sets other parameters, and `options` are those of `solve`. A point that fails keeps its row.

    `best` or `least` names a player or a summary figure, and fills `Sweep.best`. With `out`, each point is
    saved in that folder as it finishes, and those already there are not solved again. `jobs` is a number of
    local processes; `scheduler` is a Dask scheduler's address or a Client. `progress` is shown on a terminal
    and in a notebook, unless it is True or False.
    """
    _check(jobs, scheduler, best, least)
    rows, study = rows_of(values), as_scenario(scenario)
    swept, job = list(rows[0]), Job(study, dict(fixed or {}), full_options(options))
    for name in job.fixed.keys() & swept:
        raise InputError(f"{name} is both set and swept. Leave one out.")
    study.check_names([*job.fixed, *swept])
    units = {name: unit for name in swept if (unit := unit_of(study.annotation(name)))}
    outcome = Sweep([], {}, job.held(swept), job.options, units)
    folder = None if out is None else Folder(out)
    origin: dict[str, Any] = {"scenario": study.name}

    with ExitStack() as stack:
        run = _Run(job, jobs, scheduler, stack)
        if folder:
            journal = Journal(
                folder, Identity(study, outcome, swept, folder.path), sweep_heading(outcome) | origin
            )
            run.journal = stack.enter_context(closing(journal))
            origin |= run.journal.stamp
        collector = Collector()
        with progress_bar("Sweep", len(rows), progress) as advance:
            for point, record in run.solve(rows, is_grid=True):
                collector.add(point, rows[point], record)
                advance()
        points, tables = collector.finish()
        outcome = evolve(outcome, points=points, tables=tables)
        if target := best or least:
            with progress_bar("Refining", None, progress):
                outcome = _with_best(outcome, study, target, best is None, run)
    if folder:
        write_sweep(folder, outcome, origin)
    for message in dict.fromkeys(message for point in points for message in point.verdict.messages):
        if message.startswith(WARNING):
            warnings.warn(message.removeprefix(WARNING), stacklevel=2)
    return outcome


class _Run:
    """Gives the results of rows: from the journal where it has them, else from the workers."""

    journal: Journal | None = None

    def __init__(self, job: Job, jobs: int, scheduler: Any, stack: ExitStack) -> None:
        self._job = job
        self._workers: Cluster | Processes | None = None
        if scheduler is not None:
            self._workers = stack.enter_context(closing(Cluster(job, scheduler)))
        elif jobs > 1:
            self._workers = stack.enter_context(closing(Processes(job, jobs)))

    def solve(self, rows: Sequence[Row], is_grid: bool) -> Iterator[tuple[int, Record]]:
        if self.journal is None:
            yield from self._fresh(enumerate(rows))
            return
        missing = {}
        for point, row in enumerate(rows):
            key = self.journal.key(row)
            if saved := self.journal.find(key):
                yield point, saved
            else:
                missing[point] = key
        for point, record in self._fresh((point, rows[point]) for point in missing):
            self.journal.add(missing[point], point if is_grid else None, rows[point], record)
            yield point, record

    def refine(self, rows: Sequence[Row]) -> list[Result]:
        if rows:
            logging.getLogger("marketsim.progress").info(row_text(rows[0]))
        records = dict(self.solve(rows, is_grid=False))
        return [decode_result(records[point]) for point in range(len(rows))]

    def _fresh(self, tasks: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Record]]:
        if self._workers:
            return self._workers.solve(tasks)
        return ((point, self._job.attempt(row)) for point, row in tasks)


def _with_best(outcome: Sweep, study: Scenario, target: str, least: bool, run: _Run) -> Sweep:
    kinds = {name: kinds_of(study.annotation(name)) for name in outcome.swept}
    whole = [name for name, each in kinds.items() if int in each and float not in each]
    listed = [name for name, each in kinds.items() if any(get_origin(kind) is Literal for kind in each)]
    try:
        return evolve(outcome, best=find_best(outcome, target, least, whole, listed, run.refine))
    except InputError as error:
        # The names are known only now, and a slip in one must not cost the sweep.
        warnings.warn(f"The best point was not found. {error}", stacklevel=3)
        return outcome


def _check(jobs: int, scheduler: Any, best: str | None, least: str | None) -> None:
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"`jobs` is {jobs!r}. Give a whole number from 1 to {MAX_JOBS}.")
    if scheduler is not None and jobs != 1:
        raise InputError("Both jobs and a scheduler are given. Leave out jobs: the cluster sets its workers.")
    if best is not None and least is not None:
        raise InputError("Both best and least are given. Give one of them.")
    for target in (best, least):
        if target is not None and not (isinstance(target, str) and target):
            raise InputError(f"Cannot find the best point for {target!r}. Name a player or a summary figure.")
