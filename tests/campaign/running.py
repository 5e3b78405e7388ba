"""Play many games, in several processes if asked, and keep a record from which a run can go on."""

import json
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from itertools import groupby
from multiprocessing import get_context

from tests.campaign.cases import label
from tests.campaign.judging import CRASHED
from tests.campaign.playing import play


class RecordError(Exception):
    """A record that this campaign cannot go on from."""


def run(numbers, jobs=1, record=None):
    """Yield each game's record. Those in the file `record` are not played again, and the rest are added."""
    known = _read(record) if record and record.exists() else {}
    yield from (known[number] for number in numbers if number in known)
    left = [number for number in numbers if number not in known]
    with record.open("a", encoding="utf-8") if record else nullcontext() as file:
        for each in map(play, left) if jobs == 1 else _in_processes(left, jobs):
            if file:
                print(json.dumps(each), file=file, flush=True)
            yield each


def _read(record):
    data = record.read_bytes()
    whole, known = data[: data.rfind(b"\n") + 1], {}
    for place, line in enumerate(whole.splitlines(), 1):
        try:
            each = json.loads(line)
            is_ours = label(each["number"]) == (each["family"], each["seed"], each["variant"])
        except (ValueError, KeyError, TypeError):
            is_ours = False
        if not is_ours:
            raise RecordError(f"{record}, line {place}: no game of this campaign. Give a new file.")
        known[each["number"]] = each
    if torn := data[len(whole) :]:
        if not b'{"number"'.startswith(torn[:9]):
            raise RecordError(f"{record} does not end as a record of this campaign does. Give a new file.")
        # The run was stopped in mid-line; that game is played again.
        with record.open("r+b") as file:
            file.truncate(len(whole))
    return known


def _play_all(numbers):
    return list(map(play, numbers))


def _in_processes(numbers, jobs):
    """The variants of one game go to one process, which then solves it exactly only once."""

    def base(number):
        return label(number).seed, label(number).family

    batches = [list(batch) for _, batch in groupby(sorted(numbers, key=base), base)]
    while batches:
        yield from _until_broken(batches, jobs)
        # A process died. The batches that were under way are played alone, to find the game that killed it.
        suspects, batches = (
            [[number] for batch in batches[: 2 * jobs] for number in batch],
            batches[2 * jobs :],
        )
        while suspects:
            yield from _until_broken(suspects, 1)
            if suspects:
                (number,) = suspects.pop(0)
                death = {"outcome": CRASHED, "reason": "its process died", "audit": "", "seconds": 0.0}
                yield {"number": number, **label(number)._asdict(), **death}


def _until_broken(batches, jobs):
    """Yield records, and take each finished batch off the list."""
    pool = ProcessPoolExecutor(jobs, mp_context=get_context("spawn"))
    try:
        futures = {pool.submit(_play_all, batch): batch for batch in batches}
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenProcessPool):
                yield from future.result()
                batches.remove(futures[future])
    finally:
        pool.shutdown(cancel_futures=True)
