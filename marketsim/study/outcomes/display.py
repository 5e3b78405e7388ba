"""What is shown of a sweep on one screen, and a result or a sweep as the strict JSON of `--json`."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from marketsim.equilibrium.result.noise import Denoised
from marketsim.equilibrium.result.printing import (
    MESSAGES,
    Excerpt,
    Page,
    cell_text,
    first_messages,
    printable,
)
from marketsim.equilibrium.result.record import Result, tables_in
from marketsim.study.outcomes.encoding import FORMAT, cells_of, plain

_ROWS = 50
_PLAYERS = 5
_FIGURES = ("objective", "welfare", "production_cost", "beckmann")


def sweep_page(sweep: Any, verdicts: Sequence[Result], players: pd.DataFrame | None) -> Page:
    counts, values, best = Counter(each.status.value for each in verdicts), sweep.values, sweep.best
    listed = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    headlines = [f"{len(verdicts):,} point{'s' * (len(verdicts) != 1)}: {listed or 'none solved'}."]
    if best and best.result:
        headlines.append(_best_line(best))
    tables = []
    if verdicts:
        names = [] if players is None else list(players["player"].unique())
        rows = _table(values, list(islice(sweep, _ROWS)), names, best.target if best else None)
        tables.append(Excerpt("points", rows, len(verdicts) - len(rows)))
    return Page(
        headlines=headlines,
        is_equilibrium=counts.keys() == {"equilibrium"},
        messages=[*(best.messages if best else ()), *_reasons(values, verdicts)],
        tables=tables,
    )


def row_text(row: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in row.items())


def value_text(value: Any) -> str:
    """A parameter's value, with enough digits to tell it from its neighbours."""
    text = f"{value:.10g}" if isinstance(value, float) else printable(str(plain(value)))
    return text if len(text) <= 40 else f"…{text[-39:]}"


def _denoised(result: Result) -> tuple[dict[str, Any], dict[str, float]]:
    """A point's summary figures and its players' payoffs, as they are shown."""
    tables = tables_in(result)
    denoised = Denoised(result.summary, tables)
    payoffs = denoised.players().set_index("player")["payoff"].to_dict() if "players" in tables else {}
    return denoised.figures(), payoffs


def _best_line(best: Any) -> str:
    figures, payoffs = _denoised(best.result)
    value = (figures | payoffs).get(best.target, best.value)
    name = f"Least {best.target}" if best.least else f"Best for {best.target}"
    return f"{name}: {cell_text(value, 0)} at {row_text(best.parameters)}."


def _reasons(values: pd.DataFrame, verdicts: Sequence[Result]) -> list[str]:
    """Each distinct message once, those of failed points first."""
    points: dict[str, list[int]] = {}
    ranks = {"error": 0, "limit": 1, "unchecked": 1, "infeasible": 2, "equilibrium": 4}
    for point in sorted(range(len(verdicts)), key=lambda each: ranks.get(verdicts[each].status, 3)):
        for message in verdicts[point].messages:
            points.setdefault(message, []).append(point)
    reasons = []
    for message, where in islice(points.items(), MESSAGES):
        place = row_text(values.iloc[where[:1]].to_dict("records")[0])
        rest = f" and {len(where) - 1:,} more" if len(where) > 1 else ""
        reasons.append(f"{place}{rest}: {message}")
    return first_messages(reasons, len(points))


def _table(
    values: pd.DataFrame, results: Sequence[Result], players: Sequence[str], target: str | None
) -> pd.DataFrame:
    """A row for each result: its main figure, the `target` of the search, and payoffs if there are few."""
    shown = values.head(len(results))
    columns = [column if column.dtype.kind in "if" else column.map(value_text) for _, column in shown.items()]
    columns.append(pd.Series([each.status.value for each in results], name="status"))
    paid = [name for name in players if len(players) <= _PLAYERS or name == target]
    figures, payoffs = zip(*map(_denoised, results), strict=True)
    summaries = pd.DataFrame(list(figures))
    main = [name for name in _FIGURES if name in summaries][:1]
    wanted = dict.fromkeys([*main, *[target] * (target not in paid), "total_gain", "total_compensation"])
    columns += [summaries[name] for name in wanted if name in summaries]
    for name in paid:
        columns.append(pd.Series([each.get(name, math.nan) for each in payoffs], name=f"payoff {name}"))
    table = pd.concat(columns, axis=1)
    repeated = zip(table.columns, table.columns.duplicated(keep="last"), strict=True)
    return table.set_axis([f"parameter_{name}" if clash else name for name, clash in repeated], axis=1)


def result_json(result: Result, parameters: Mapping[str, Any]) -> str:
    nulls: list[str] = []
    body = {
        "residual": _finite(result.residual, "residual", nulls),
        "parameters": _finite(plain(parameters), "parameters", nulls),
        "summary": _finite(plain(result.summary), "summary", nulls),
        "tables": {name: _records(name, table, nulls) for name, table in result.tables.items()},
    }
    messages = list(result.messages)
    if nulls:
        messages.append(
            f"Missing or infinite numbers are given as null in: {', '.join(dict.fromkeys(nulls))}."
        )
    head = {"format": FORMAT, "status": result.status.value, "exists": plain(result.exists)}
    return json.dumps(head | {"messages": messages} | body, allow_nan=False)


def sweep_json(sweep: Any) -> Iterator[str]:
    """The JSON of a sweep in pieces, so that it is never in memory as a whole."""
    yield f'{{"format": {FORMAT}, "points": ['
    for point, result in enumerate(sweep):
        yield ("," if point else "") + "\n" + result_json(result, sweep.parameters(point))
    yield "\n]"
    if best := sweep.best:
        found = {"target": best.target, "least": best.least, "parameters": plain(best.parameters)}
        found = _finite(found | {"value": best.value, "messages": list(best.messages)}, "best", [])
        point_json = result_json(best.result, {**sweep.fixed, **best.parameters}) if best.result else "null"
        yield f', "best": {json.dumps(found, allow_nan=False)[:-1]}, "point": {point_json}}}'
    yield "}"


def _finite(value: Any, place: str, nulls: list[str]) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each, f"{place}.{key}", nulls) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each, place, nulls) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        nulls.append(place)
        return None
    return value


def _records(name: str, table: pd.DataFrame, nulls: list[str]) -> list[dict[str, Any]]:
    columns = []
    for heading, column in table.items():
        cells = cells_of(column)
        if column.dtype.kind not in "biuf" or not np.isfinite(column.to_numpy(float, na_value=np.nan)).all():
            cells = _finite(cells, f"{name}.{heading}", nulls)
        columns.append(cells)
    headings = [str(heading) for heading in table.columns]
    return [dict(zip(headings, row, strict=True)) for row in zip(*columns, strict=True)]
