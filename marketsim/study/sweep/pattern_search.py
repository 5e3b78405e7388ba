"""The best parameters for a player or a summary figure: a pattern search from the best point of the grid."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from decimal import Decimal
from itertools import combinations, product
from numbers import Real
from typing import TypeGuard

import numpy as np
from attrs import frozen

from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError, suggest
from marketsim.study.outcomes.sweep_result import Best, Sweep, parts_of
from marketsim.study.scenario.parameters import Row

# Shares of the grid's spacing. Decimal ones, so that an answer such as 9.3 is met exactly.
_SHARES = [Decimal(digit).scaleb(-power) for power in range(1, 6) for digit in (5, 2, 1)]
_MAX_SOLVES = 2_000
# A smaller relative improvement is rounding.
_NOISE = 1e-11


@frozen
class _Axis:
    """A parameter that takes any number, or any whole number, from `low` to `high`."""

    name: str
    low: float
    high: float
    spacing: Decimal
    is_whole: bool

    def moved(self, value: float, share: Decimal) -> float:
        step = self.spacing * share
        if self.is_whole:
            step = step.to_integral_value("ROUND_UP")
        moved = min(max(Decimal(repr(value)) + step, Decimal(repr(self.low))), Decimal(repr(self.high)))
        return int(moved) if self.is_whole else float(moved)


def find_best(
    sweep: Sweep,
    target: str,
    least: bool,
    whole: Collection[str],
    listed: Collection[str],
    solve: Callable[[Sequence[Row]], Sequence[Result]],
) -> Best:
    """`whole` parameters take only whole numbers, and `listed` ones only the values that were swept."""
    points = parts_of(sweep)[0]
    sign, values = -1 if least else 1, _grid_values(sweep, target)
    scores = {k: sign * value for k, value in values.items() if points[k].verdict.status == "equilibrium"}
    if not scores:
        return Best(target, least, messages=(f"No point is an equilibrium with a value for {target}.",))
    start = max(scores, key=scores.__getitem__)
    row, result, score = points[start].row, sweep[start], scores[start]
    axes = [axis for name in row if name not in listed and (axis := _axis(sweep, name, row, name in whole))]
    tried = {_place(axes, row)}
    left_out = sum(point.verdict.status != "equilibrium" for point in points)
    for share in _SHARES:
        is_better = True
        while is_better and len(tried) < _MAX_SOLVES:
            is_better = False
            for candidates in _neighbours(axes, row, share):
                fresh = {_place(axes, each): each for each in candidates if _place(axes, each) not in tried}
                tried.update(fresh)
                for candidate, answer in zip(fresh.values(), solve(list(fresh.values())), strict=True):
                    left_out += answer.status != "equilibrium"
                    if sign * _value(answer, target) > score + _NOISE * abs(score):
                        row, result, score, is_better = candidate, answer, sign * _value(answer, target), True
                if is_better:
                    break
    messages = [
        f"The best {axis.name} is at the end of its range; a better one may lie beyond."
        for axis in axes
        if row[axis.name] in (axis.low, axis.high)
    ]
    if left_out:
        messages.append(f"Only equilibria were compared: {left_out:,} of the points tried are not.")
    if len(tried) >= _MAX_SOLVES:
        messages.append(f"Refining stopped after {len(tried):,} solves, while it was still improving.")
    return Best(target, least, row, sign * score, result, tuple(messages))


def _grid_values(sweep: Sweep, target: str) -> dict[int, float]:
    points, tables = parts_of(sweep)
    players = tables.get("players")
    names = [] if players is None else list(players["player"].unique())
    if players is not None and target in names:
        rows = players[players["player"] == target]
        values = dict(zip(rows["point"].tolist(), rows["payoff"].tolist(), strict=True))
    else:
        summaries = [point.verdict.summary for point in points]
        figures = list(dict.fromkeys(name for each in summaries for name in each))
        if names and target not in figures:
            raise InputError(
                f"There is no player or summary figure {target!r}. {suggest(target, figures + names)}"
            )
        values = {point: each.get(target) for point, each in enumerate(summaries)}
    return {point: float(each) for point, each in values.items() if _is_number(each)}


def _value(result: Result, target: str) -> float:
    if result.status != "equilibrium":
        return math.nan
    players = result.tables["players"]
    payoffs = players.loc[players["player"] == target, "payoff"]
    value = payoffs.iloc[0] if len(payoffs) else result.summary.get(target)
    return float(value) if _is_number(value) else math.nan


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64) and math.isfinite(value)


def _axis(sweep: Sweep, name: str, start: Row, is_whole: bool) -> _Axis | None:
    values = sorted({point.row[name] for point in parts_of(sweep)[0] if _is_number(point.row[name])})
    if len(values) < 2 or not _is_number(start[name]):
        return None
    place = values.index(start[name])
    near = values[max(place - 1, 0) : place + 2]
    spacing = max(abs(each - start[name]) for each in near)
    return _Axis(name, values[0], values[-1], Decimal(f"{spacing:.0e}"), is_whole)


def _neighbours(axes: Sequence[_Axis], row: Row, share: Decimal) -> Iterator[list[Row]]:
    """A step along each parameter; then along each two at once, which follows a ridge."""
    for count in (1, 2):
        yield [
            row
            | {
                axis.name: axis.moved(row[axis.name], way * share)
                for axis, way in zip(moved, ways, strict=True)
            }
            for moved in combinations(axes, count)
            for ways in product((-1, 1), repeat=count)
        ]


def _place(axes: Sequence[_Axis], row: Row) -> tuple[float, ...]:
    return tuple(row[axis.name] for axis in axes)
