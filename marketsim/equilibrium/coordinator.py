"""The coordinator: assemble a game's joint conditions, solve them, and check the answer."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from attrs import evolve, fields_dict

from marketsim.equilibrium.check.evidence import AUDIT, objection
from marketsim.equilibrium.hooks import Reporting, Routing
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result.progress import each_with_progress, notebook_progress
from marketsim.equilibrium.result.record import Result
from marketsim.equilibrium.search.elimination import find_equilibria
from marketsim.equilibrium.search.enumeration import Search
from marketsim.equilibrium.verdict.existence import Verdict, decide
from marketsim.equilibrium.verdict.reporting import audit_of_search, to_result, without_point
from marketsim.errors import InputError, suggest
from marketsim.game.game import TOTAL_PAYOFF, Game
from marketsim.game.prices import as_expression
from marketsim.kkt.conditions.system import System
from marketsim.kkt.model.compiler import compile_game, read_problems
from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.deadline import Deadline


def solve(
    game: Game,
    *,
    concept: str = "nash",
    method: str = "auto",
    maximize: Any = None,
    minimize: Any = None,
    pricing: str | None = None,
    bound: float | None = None,
    gap: float | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    compensation: str | None = None,
) -> Result:
    """Find a point that meets the concept's conditions, and check whether any player gains by deviating.

    `concept` is `nash`, `stationary` (KKT conditions given the integers) or `relaxed` (those of the relaxed
    problems). `method` is `auto`, or the paper's `rlt`, `big-m` or `rlt-milp`, for which `bound` is a first
    guess at a big-M. `maximize` or `minimize` chooses among equilibria by an expression, by `"total_payoff"`,
    or by `minimize="total_gain"`, and overrides the game's own choice. `pricing="convex-hull"` reports convex
    hull prices. `compensation`, `incentive` or `no-loss`, asks for the stationary point of greatest welfare
    less the payments that cover each player's gain, or its loss. `gap` is the relative MIP gap, `tolerance`
    the relative gain that counts as none, and `time_limit` is in seconds.
    """
    options = Options(
        concept=concept,
        method=method,
        maximize=maximize,
        minimize=minimize,
        pricing=pricing,
        bound=bound,
        gap=gap,
        tolerance=tolerance,
        time_limit=time_limit,
        compensation=compensation,
    )
    deadline = Deadline.after(time_limit)
    with notebook_progress("Solving"):
        routed = game.route(options) if isinstance(game, Routing) else checked_game(game)
        if isinstance(routed, Result):
            return routed
        search = _search_for(routed, options, deadline)
        verdict = decide(search)
        return _result(routed, search, verdict)


def equilibria(game: Game, **options: Any) -> Iterator[Result]:
    """One result for each pattern of integers that has an equilibrium, found as they are asked for.

    The options are those of `solve`; a choice among equilibria acts within each pattern. The time limit
    counts from the call. If the list may be incomplete, a RuntimeWarning says why.
    """
    checked = _options(options)
    if checked.compensation is not None:
        raise InputError("Compensation chooses one point, which need not be an equilibrium. Use solve.")
    if isinstance(game, Routing) and (checked.maximize is not None or checked.minimize is not None):
        # Only the game knows what its own measures stand for in its joint form.
        game = evolve(game, maximize=checked.maximize, minimize=checked.minimize)
        checked = evolve(checked, maximize=None, minimize=None)
    joint = _joint(game)
    search = _search_for(joint, checked, Deadline.after(checked.time_limit), lists=True)
    return each_with_progress("Searching", _each_equilibrium(joint, search))


def _each_equilibrium(game: Game, search: Search) -> Iterator[Result]:
    found = search.stationary()
    if search.instance.options.concept == "nash":
        first = next(found, None)
        found = iter(()) if first is None else find_equilibria(search, first)
    for finding in map(search.settled, found):
        if finding.is_equilibrium:
            result = _result(game, search, Verdict(finding, True))
            if result.exists:
                yield result
            else:
                search.doubt(result.messages[0])
        else:
            search.account_for(finding)
    if not search.doubts and (reason := audit_of_search(search)):
        search.doubt(objection(reason))
    search.doubt_if_relaxed()
    if search.doubts:
        warnings.warn(
            " ".join(["There may be more equilibria.", *search.doubts]), RuntimeWarning, stacklevel=3
        )


class Range(NamedTuple):
    """The least and the greatest value at an equilibrium; NaN if none was found.

    Each end is attained or infinite. Unless `proved`, the true range may be wider.
    """

    low: Any
    high: Any
    proved: bool


def equilibrium_range(game: Game, expression: Any, **options: Any) -> Range:
    """The range of an expression, such as a price, a flow or `"total_payoff"`, over all equilibria; entry by
    entry for an array.

    The options are those of `solve`, without a choice among equilibria. The time limit is for all the solves.
    """
    if {"maximize", "minimize", "pricing"} & set(options) or options.get("compensation") is not None:
        raise InputError(
            "A range is over all equilibria. Leave out maximize, minimize, pricing and compensation."
        )
    is_named = isinstance(expression, str) and expression == TOTAL_PAYOFF
    stated = expression if is_named else as_expression(expression, "The expression")
    shape, deadline = () if is_named else stated.shape, Deadline.after(_options(options).time_limit)
    ends, proved = np.full((2, math.prod(shape)), math.nan), True
    with notebook_progress("Range", ends.size) as advance:
        for position, entry in enumerate(cp.vec(stated, order="C") if shape else [stated]):
            for side, aim in enumerate(("minimize", "maximize")):
                left: dict[str, Any] = (
                    {"time_limit": deadline.remaining} if math.isfinite(deadline.end) else {}
                )
                result = solve(game, **options | left | {aim: entry})
                advance()
                summary = result.summary
                for message in (each for each in result.messages if each.startswith(AUDIT)):
                    warnings.warn(message, RuntimeWarning, stacklevel=2)
                counts = result.status == "equilibrium" or options.get("concept") == "stationary"
                if counts and "objective" in summary:
                    ends[side, position] = summary["objective"]
                    proved &= summary["proved"]
                else:
                    proved &= result.exists is False
    # Where the range is one value, rounding may have crossed its ends.
    ends = np.where(ends[0] > ends[1], ends[::-1], ends)
    low, high = (each.reshape(shape) if shape else float(each[0]) for each in ends)
    return Range(low, high, bool(proved))


def assemble(game: Game, concept: str = "stationary") -> BCMLCP:
    """The joint BC-MLCP, which prints as labelled KKT rows. That of `nash` is that of `stationary`."""
    relaxed, joint = Options(concept=concept).concept == "relaxed", _joint(game)
    return System(compile_game(joint, read_problems(joint)), relaxed=relaxed).problem


def checked_game(game: Any) -> Game:
    if not isinstance(game, Game):
        hint = (
            "Call the scenario to get its game."
            if callable(game)
            else "Make one with ms.Game(players, clearing)."
        )
        raise InputError(f"Expected a game, not {type(game).__name__}. {hint}")
    return game


def _joint(game: Game) -> Game:
    return game.joint_game() if isinstance(game, Routing) else checked_game(game)


def _options(given: dict[str, Any]) -> Options:
    for name in given.keys() - fields_dict(Options).keys():
        raise InputError(f"There is no option {name!r}. {suggest(name, fields_dict(Options))}")
    return Options(**given)


def _search_for(game: Game, options: Options, deadline: Deadline, *, lists: bool = False) -> Search:
    instance = Instance.of(game, options, deadline)
    if options.pricing is not None and not instance.has_price_takers:
        raise InputError(
            "Convex hull prices are defined for price takers who meet only through prices. "
            "This game has market "
            "power, shared constraints, or payments that do not match what is cleared. Leave out `pricing`."
        )
    return Search(evolve(instance, lists=lists))


def _result(game: Game, search: Search, verdict: Verdict | None) -> Result:
    is_plain = not isinstance(game, Reporting)
    result = without_point(search) if verdict is None else to_result(search, verdict, with_values=is_plain)
    return game.report(result) if isinstance(game, Reporting) else result
