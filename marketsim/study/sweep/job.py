"""What is the same at every point of a sweep, and how it travels to another process."""

import pickle
import threading
from collections.abc import Collection, Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

from attrs import fields_dict, frozen

import marketsim
from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError, suggest
from marketsim.study.outcomes.encoding import Record, encode_result
from marketsim.study.scenario.loading import Scenario, error_text, run_file
from marketsim.study.scenario.parameters import Row
from marketsim.study.scenario.sources import serve
from marketsim.study.sweep.capture import user_warnings

WARNING = "Warning: "
# Imports and cvxpy's counters belong to the process, so a worker's threads take turns.
_TURN = threading.Lock()


@frozen(eq=False)
class Job:
    scenario: Scenario
    fixed: Mapping[str, Any]
    options: Mapping[str, Any]

    def held(self, swept: Collection[str] = ()) -> dict[str, Any]:
        """The value of every parameter that is not swept."""
        values = {**self.scenario.defaults, **self.fixed}
        return {name: value for name, value in values.items() if name not in swept}

    def solve(self, row: Row) -> Result:
        game = self.scenario(**self.fixed, **row)
        with self.scenario.locating_errors():
            return marketsim.solve(game, **self.options)

    def attempt(self, row: Row) -> Record:
        """The result without the game behind it. An error or a warning becomes one of its messages."""
        with user_warnings() as caught:
            try:
                record = encode_result(self.solve(row))
            except Exception as error:
                record = failure(error_text(error))
        notes = [WARNING + text for text in caught]
        return record | {"messages": [*record["messages"], *dict.fromkeys(notes)]}

    def packed(self) -> bytes:
        """The job with the scenario's source, for a process that does not have its files."""
        scenario = self.scenario
        # The modules come first: what is pickled after them may need them in order to load.
        rest = pack((None if scenario.file else scenario.function, self.fixed, self.options))
        return pickle.dumps((marketsim.__version__, scenario.name, scenario.file, scenario.modules, rest))


def full_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Every option of `solve`, checked, so that stating a default is the same as leaving it out."""
    known = fields_dict(Options)
    for name in options:
        if name not in known:
            raise InputError(f"There is no option {name!r}. {suggest(name, known)}")
    checked = Options(**options)
    values = {name: getattr(checked, name) for name in known}
    if checked.compensation is None:
        # Sweeps that were saved before there was such an option must still resume.
        del values["compensation"]
    for name in ("maximize", "minimize"):
        if not isinstance(values[name], str | None):
            raise InputError(f"Each point has variables of its own, so give `{name}` to the scenario's Game.")
    return {name: float(value) if isinstance(value, Real) else value for name, value in values.items()}


def failure(reason: str) -> Record:
    return encode_result(Result("error", messages=[reason]))


def pack(value: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"The scenario or a parameter cannot be sent to other processes ({error}). "
            "Create that object inside the scenario, or use one job."
        ) from None


def attempt_packed(job: bytes, row: bytes) -> Record:
    """What a worker runs. Raises InputError if it can solve no point of this job."""
    with _TURN:
        unpacked = _unpacked(job)
        return unpacked.attempt(pickle.loads(row))


@lru_cache(maxsize=1)
def _unpacked(job: bytes) -> Job:
    version, name, file, modules, rest = pickle.loads(job)
    if version != marketsim.__version__:
        raise InputError(f"A worker has marketsim {marketsim.__version__}. Install {version} there.")
    try:
        serve(modules)
        scenario = run_file(name, file, modules) if file else None
        function, fixed, options = pickle.loads(rest)
    except Exception as error:
        raise InputError(f"A worker cannot load the scenario: {error_text(error)}") from None
    return Job(scenario or Scenario(name, function, modules), fixed, options)
