"""The command. It imports the rest of marketsim only once its arguments are read, so `--help` is quick."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from typing import Any, NoReturn

from marketsim import __version__
from marketsim.errors import InputError, suggest

STOPPED = 130
_OPTIONS = (
    "concept",
    "method",
    "pricing",
    "bound",
    "gap",
    "tolerance",
    "time_limit",
    "compensation",
    "maximize",
    "minimize",
)
_SWEEP_ONLY = ("best", "least", "jobs", "scheduler")
_EPILOG = """examples:
  marketsim scenarios/two_node_storage.py --set storage_capacity=10
  marketsim scenarios/two_node_storage.py --sweep storage_capacity=0:20:1 --best Storage --plot profits.png

exit codes:
  0    a checked point is reported
  1    none is (infeasible, limit, unchecked), or a sweep has a point that ended in limit, unchecked or error
  2    bad input
  130  stopped by Ctrl-C"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See marketsim --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="marketsim",
        usage="marketsim FILE [options]",
        description="Solve the game of a scenario file, and check that no player gains by deviating.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a Python file that defines scenario(**parameters) or game")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="set a parameter; may be repeated")
    add("--version", action="version", version=f"marketsim {__version__}")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print strict, unrounded JSON")
    add("--out", metavar="DIR", help="save CSV tables and a JSON file; a sweep resumes from there")
    add("--plot", metavar="FILE", help="draw a figure, as .png, .svg or .pdf")
    add(
        "--show",
        action="append",
        default=[],
        metavar="PANEL",
        help="a panel of the figure; may be repeated: prices, dispatch, gains or network; "
        "for a sweep a summary figure, TABLE.COLUMN or TABLE.COLUMN:LABEL",
    )

    add = parser.add_argument_group("sweeps").add_argument
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="solve at START:STOP:STEP (STOP included) or at A,B,C; several give their product",
    )
    add("--best", metavar="NAME", help="refine the values that are best for a player or a summary figure")
    add("--least", metavar="NAME", help="the same for the least value, such as of production_cost")
    add("--jobs", type=int, metavar="N", help="solve the points on N local processes")
    add("--scheduler", metavar="ADDRESS", help="solve the points on a Dask scheduler that you trust")

    add = parser.add_argument_group("solving").add_argument
    add("--concept", metavar="C", help="nash (default), stationary or relaxed")
    add("--method", metavar="M", help="auto (default), rlt, big-m or rlt-milp")
    add("--pricing", metavar="convex-hull", help="report convex hull prices and their uplift")
    add("--compensation", metavar="RULE", help="incentive or no-loss: the most welfare after such payments")
    add("--maximize", metavar="total_payoff", help="the equilibrium with the greatest sum of payoffs")
    add("--minimize", metavar="NAME", help="the equilibrium of least total_payoff, or the least total_gain")
    add("--bound", type=float, metavar="B", help="the first bound that rlt, big-m or rlt-milp assumes")
    add("--gap", type=float, metavar="G", help="the relative gap at which to stop")
    add("--tolerance", type=float, metavar="T", help="the relative gain that counts as none (default 1e-6)")
    add("--time-limit", type=float, metavar="S", help="seconds for a solve; in a sweep, for each point")
    return parser


class _Stream:
    """Stdout or stderr. Once it cannot be written, the rest is dropped, so that files are still saved."""

    def __init__(self, stream: Any) -> None:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._stream, name)
        return partial(self._guarded, member) if name in ("write", "writelines", "flush") else member

    def _guarded(self, method: Any, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except OSError as error:
            self.failure = error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and give its exit code."""
    output: Any = _Stream(sys.stdout)
    errors: Any = _Stream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            code = _reporting_errors(arguments)
        finally:
            output.flush()
            # A broken pipe is no error: the reader, such as `head`, has seen enough.
            is_lost = output.failure and not isinstance(output.failure, BrokenPipeError)
            if is_lost:
                _tell(
                    f"error: Cannot write to standard output: {output.failure.strerror}. Send it elsewhere. "
                    "This does not affect --out and --plot."
                )
    return max(code, 2) if is_lost else code


def _reporting_errors(arguments: Sequence[str] | None) -> int:
    request = None
    try:
        request = _read(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            return _run(request)
    except InputError as error:
        _tell(f"error: {error}")
        return 2
    except MemoryError:
        _tell("error: out of memory. Solve a smaller game, or use a larger machine.")
        return 1
    except KeyboardInterrupt:
        can_resume = request and request.sweep and request.out
        _tell("stopped." + " Finished points are saved: the same command resumes." * bool(can_resume))
        return STOPPED


def _read(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    request, unknown = parser.parse_known_args(arguments)
    for word in unknown:
        if word.startswith("-"):
            flags = [f"--{name.replace('_', '-')}" for name in vars(request) if name != "file"]
            raise InputError(f"There is no option {word}. {suggest(word.partition('=')[0], flags)}")
        raise InputError(
            f"{word!r} is one argument too many. Give one FILE, and --set before each NAME=VALUE."
        )
    for name in _SWEEP_ONLY:
        if getattr(request, name) is not None and not request.sweep and (name, request.jobs) != ("jobs", 1):
            raise InputError(
                f"--{name} applies to a sweep. Add --sweep NAME=START:STOP:STEP, or leave it out."
            )
    if request.show and request.plot is None:
        raise InputError("--show chooses the panels of a figure. Add --plot FILE.")
    request.set, request.sweep = _named("--set", request.set), _named("--sweep", request.sweep)
    return request


def _named(flag: str, entries: Sequence[str]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for entry in entries:
        name, equals, text = entry.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{flag} {entry} has no name or no value. Write {flag} NAME=VALUE.")
        if name.strip() in texts:
            raise InputError(f"{flag} gives {name} twice. Give it once.")
        texts[name.strip()] = text
    return texts


def _run(request: argparse.Namespace) -> int:
    from marketsim.study.scenario.loading import load_scenario
    from marketsim.study.scenario.parameters import read_sweep, read_value

    if request.plot is not None:
        from marketsim.study.plot.figures import check_request

        check_request(request.plot, request.show, is_sweep=bool(request.sweep))
    with _prints_to_stderr(request.json):
        scenario = load_scenario(request.file)
        scenario.check_names([*request.set, *request.sweep])
        fixed = {
            name: read_value(name, text, scenario.annotation(name)) for name, text in request.set.items()
        }
        swept = read_sweep(request.sweep, scenario.annotation)
    outcome, code = _sweep(request, scenario, fixed, swept) if swept else _solve(request, scenario, fixed)
    if request.plot is not None:
        from marketsim.study.plot.figures import has_point, save

        if has_point(outcome):
            save(outcome, request.plot, request.show)
        else:
            _tell(f"warning: {request.plot} is not drawn, because no point was found.")
    return code


def _solve(request: argparse.Namespace, scenario: Any, fixed: dict[str, Any]) -> tuple[Any, int]:
    from marketsim.equilibrium.result.progress import progress_bar
    from marketsim.study.outcomes.display import result_json
    from marketsim.study.saved.archive import replaceable, write_result
    from marketsim.study.sweep.job import Job, full_options

    job = Job(scenario, fixed, full_options(_given(request, _OPTIONS)))
    folder = None if request.out is None else replaceable(request.out)
    with _prints_to_stderr(request.json), progress_bar("Solving", None):
        result = job.solve({})
    _print([result_json(result, job.held()) if request.json else str(result)])
    if folder:
        write_result(
            folder, result, {"scenario": scenario.name, "parameters": job.held(), "options": job.options}
        )
    return result, 0 if result.status in ("equilibrium", "stationary") else 1


def _sweep(
    request: argparse.Namespace, scenario: Any, fixed: dict[str, Any], swept: dict[str, list[Any]]
) -> tuple[Any, int]:
    from marketsim.study.outcomes.display import sweep_json
    from marketsim.study.sweep.runner import sweep

    with _prints_to_stderr(request.json):
        outcome = sweep(scenario, swept, fixed=fixed, **_given(request, (*_OPTIONS, *_SWEEP_ONLY, "out")))
    _print(sweep_json(outcome) if request.json else [str(outcome)])
    if (request.best or request.least) and outcome.best is None:
        return outcome, 2
    return outcome, int(outcome.points["status"].isin(["limit", "unchecked", "error"]).any())


def _given(request: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(request, name) for name in names if getattr(request, name) is not None}


@contextmanager
def _prints_to_stderr(wanted: bool) -> Iterator[None]:
    """Keep stdout for the JSON, from Python's prints and from those of other programs and compiled code."""
    with ExitStack() as stack:
        if wanted:
            sys.stdout.flush()
            kept = os.dup(1)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 1)
            stack.callback(sys.stdout.flush)
            os.dup2(2, 1)
            stack.enter_context(redirect_stdout(sys.stderr))
        yield


def _print(pieces: Iterable[str]) -> None:
    sys.stdout.writelines(pieces)
    print(flush=True)


def _tell(text: str) -> None:
    shown = "".join(
        letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text
    )
    print(f"marketsim: {shown}", file=sys.stderr, flush=True)
