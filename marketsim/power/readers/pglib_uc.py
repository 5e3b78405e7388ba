"""Unit-commitment days in the JSON format of pglib-uc."""

import json
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from marketsim.arrays import Floats
from marketsim.errors import InputError, some, suggest
from marketsim.files.text import FilePath, error_at, read_text
from marketsim.game.labels import text_of
from marketsim.power.assets.curves import convex_envelope, first_dent
from marketsim.power.assets.inputs import AMOUNT, FINITE, LIMIT, Range, number, points, require_distinct
from marketsim.power.assets.units import Unit
from marketsim.power.market.case import Case
from marketsim.power.market.wiring import ONLY_NODE

_LIMITS = {
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    "startup_limit": "ramp_startup_limit",
    "shutdown_limit": "ramp_shutdown_limit",
}


class _Record:
    """A JSON object whose errors name it, and which knows the keys that nobody has read."""

    def __init__(self, value: Any, title: str) -> None:
        if not isinstance(value, dict):
            raise InputError(f"{title} is {text_of(value, 40)}. Give a JSON object.")
        self.fields, self.title, self.unread = value, title, set(value) - {"name"}

    def get(self, key: str) -> Any:
        if key not in self.fields:
            near = suggest(key, self.unread) if self.unread else ""
            raise InputError(f"{self.title} has no {key!r}. {near if near.startswith('Did') else 'Add it.'}")
        self.unread.discard(key)
        return self.fields[key]

    def number(self, key: str, allowed: Range = AMOUNT) -> float:
        return number(self.get(key), f"{self.title}: {key}", allowed)

    def whole(self, key: str, most: float = math.inf) -> int:
        value = self.get(key)
        value = float(value) if isinstance(value, bool) else self.number(key)
        if not value.is_integer() or value > most:
            raise InputError(
                f"{self.title}: {key} is {value:g}. Give {'0 or 1' if most == 1 else 'a whole number'}."
            )
        return int(value)

    def series(self, key: str, count: int, allowed: Range = AMOUNT) -> Floats:
        entries = self.get(key)
        if not isinstance(entries, list) or len(entries) != count:
            found = f"has {len(entries):,} values" if isinstance(entries, list) else "is no list"
            raise InputError(f"{self.title}: {key} {found}. Give one for each of the {count:,} time_periods.")
        what = f"{self.title}: {key} in period"
        return np.array([number(entry, f"{what} {at}", allowed) for at, entry in enumerate(entries, 1)])

    def pairs(self, key: str, first: str, second: str) -> list[tuple[float, float]]:
        entries = self.get(key)
        if not isinstance(entries, list) or not entries:
            raise InputError(f"{self.title}: {key} is {text_of(entries, 40)}. Give a list that is not empty.")
        records = [_Record(entry, f"{self.title}: an entry of {key}") for entry in entries]
        pairs = [(record.number(first), record.number(second, FINITE)) for record in records]
        self.unread |= {f"{key}.{name}" for record in records for name in record.unread}
        return pairs


def read_pglib_uc(path: FilePath) -> Case:
    """A day of hourly periods at one node, with the model that the library's MODEL.tex defines."""
    text = read_text(path)
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats, parse_int=float)
        case, notes = _case(_Record(data, "the day"))
    except json.JSONDecodeError as error:
        cause = f"this is not JSON at column {error.colno} ({error.msg}). Give a pglib-uc file."
        raise error_at(path, error.lineno, cause) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. Give a pglib-uc file.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return case


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        require_distinct((key for key, _ in pairs), "The keys of a JSON object")
    return fields


def _case(day: _Record) -> tuple[Case, list[str]]:
    count = day.whole("time_periods")
    if count < 1:
        raise InputError("time_periods is 0. Give at least one period.")
    demand, reserve = day.series("demand", count, FINITE), day.series("reserves", count)
    units: list[Unit] = []
    notes: list[str] = []
    unread: set[str] = set()
    kinds: dict[str, Callable[[str, _Record], Unit]] = {
        "thermal_generators": lambda name, record: _thermal(name, record, notes),
        "renewable_generators": lambda name, record: _renewable(name, record, count),
    }
    for kind, read in kinds.items():
        for name, fields in _Record(day.get(kind), kind).fields.items():
            record = _Record(fields, f"generator {name!r}")
            units.append(read(name, record))
            unread |= record.unread
    require_distinct((unit.name for unit in units), "Generators")
    if unread := unread | day.unread:
        notes.append(
            f"these keys are no part of the model and are left out: {some(map(repr, sorted(unread)))}. "
            "Remove them, or state what they mean on the case's units."
        )
    load = {ONLY_NODE: demand}
    return Case(nodes=[ONLY_NODE], units=units, load=load, reserve=reserve if reserve.any() else None), notes


def _thermal(name: str, record: _Record, notes: list[str]) -> Unit:
    least, most = record.number("power_output_minimum"), record.number("power_output_maximum")
    corners = list(dict.fromkeys(record.pairs("piecewise_production", "mw", "cost")))
    curve = points(corners, f"{record.title}: piecewise_production", "mw and cost")
    if not np.allclose([curve[0][0], curve[-1][0]], [least, most], rtol=1e-6, atol=1e-6):
        raise InputError(
            f"{record.title}: piecewise_production runs from {curve[0][0]:g} to {curve[-1][0]:g} MW. Make it "
            f"run from power_output_minimum, {least:g}, to power_output_maximum, {most:g}."
        )
    if first_dent(curve) is not None:
        notes.append(
            f"the cost of {record.title} is not convex; as in the library's model, its envelope is used."
        )
    is_on, output = record.whole("unit_on_t0", 1), record.number("power_output_t0")
    hours_up, hours_down = record.whole("time_up_t0"), record.whole("time_down_t0")
    unused = {"time_down_t0": hours_down} if is_on else {"power_output_t0": output, "time_up_t0": hours_up}
    for key in filter(unused.get, unused):
        notes.append(
            f"{record.title} has unit_on_t0 {is_on}, so its {key} of {unused[key]:g} is left out. "
            "Correct one of them."
        )
    return Unit(
        name,
        minimum=least,
        capacity=most,
        cost_curve=convex_envelope(curve),
        startup_cost=record.pairs("startup", "lag", "cost"),
        pglib_starts=True,
        must_run=bool(record.whole("must_run", 1)),
        min_up=record.whole("time_up_minimum"),
        min_down=record.whole("time_down_minimum"),
        initial_on=bool(is_on),
        initial_hours=hours_up if is_on else hours_down,
        initial_output=output * is_on,
        reserve=math.inf,
        **{field: record.number(key, LIMIT) for field, key in _LIMITS.items()},  # type: ignore[arg-type]
    )


def _renewable(name: str, record: _Record, count: int) -> Unit:
    least, most = (record.series(f"power_output_{end}", count, FINITE) for end in ("minimum", "maximum"))
    for at in np.flatnonzero(least > most):
        raise InputError(
            f"{record.title}: in period {at + 1} power_output_minimum, {least[at]:g}, is above "
            f"power_output_maximum, {most[at]:g}. Correct one of them."
        )
    return Unit(name, minimum=least, capacity=most, must_run=True)
