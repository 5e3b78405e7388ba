"""MATPOWER case files, in MATPOWER's DC model."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from marketsim.errors import InputError, some
from marketsim.files.text import FilePath, error_at
from marketsim.power.assets.inputs import FINITE, LIMIT, POSITIVE, Range, number
from marketsim.power.assets.lines import Line
from marketsim.power.assets.units import Unit
from marketsim.power.formulation.topology import islands
from marketsim.power.market.case import Case
from marketsim.power.readers.matlab import Workspace

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
_CONSTANTS = {
    name: at + 1
    for names in (*_COLUMNS.values(), "PQ PV REF NONE", "PW_LINEAR POLYNOMIAL")
    for at, name in enumerate(names.split())
}
_READ = {"baseMVA", *_COLUMNS, "dcline"}
_DESCRIPTIVE = {"version", "areas", "gentype", "genfuel"}
_ANY = Range("a number", -math.inf, math.inf)
_REFERENCE, _ISOLATED = 3, 4
# The columns of RAMP_AGC, RAMP_10 and RAMP_30, and how many of their spans make an hour.
_RAMPS = {16: 60, 17: 6, 18: 2}
_DOUBTS = {
    "rating": "these have a rateB or rateC, but a rateA of 0, so they have no limit: {}. Give a rateA.",
    "ramp": "ramp rates are left out, as in MATPOWER's optimal power flow, though over several periods they "
    "could bind for {}. To apply them, give those units ramp_up and ramp_down with attrs.evolve.",
    "backwards": "these have losses and may run backwards: {}. Here they lose LOSS1 × the power sent either "
    "way, but in MATPOWER a negative flow gains power. To get the same in both, give one dcline each way.",
}
_REMEDIES = {"gencost": "A market needs the generators' costs: add it."}


def read_matpower(path: FilePath, *, dc_lines: bool = False) -> Case:
    """A `.m` case. Generators in service stay on between Pmin and Pmax, and each bus draws Pd + Gs.

    Units and lines are named by their rows, as "gen 3" and "branch 7". `mpc.dcline` is read only with
    `dc_lines`, as in MATPOWER. Whatever is left out is named in a warning.
    """
    reader = _Reader(path)
    case = reader.case(dc_lines)
    for note in reader.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return case


class _Reader:
    def __init__(self, path: FilePath) -> None:
        self.path, self.file = path, Workspace(path, _CONSTANTS)
        self.notes: list[str] = []
        self.in_service: dict[str, bool] = {}
        self.load: dict[str, float] = {}
        self.constant_load: dict[str, float] = {}
        self.cut_off: list[str] = []
        self.references: list[str] = []
        self.doubts: dict[str, list[str]] = {kind: [] for kind in _DOUBTS}

    def case(self, dc_lines: bool) -> Case:
        self._buses()
        lines, units = list(self._branches()), list(self._generators())
        self._check_references(lines)
        if self.file.field("dcline") is not None:
            lines += self._dc_lines(dc_lines)
        used = {*self.load, *self.constant_load, *(unit.node for unit in units)}
        used.update(end for line in lines for end in (line.source, line.target))
        if left_out := [f"bus {bus}" for bus in self.in_service if bus not in used] + self.cut_off:
            self.notes.append(f"these are isolated and left out, with any load: {some(left_out)}.")
        tables = {name.split(".")[0] for name in self.file.fields() if not name.endswith(("_name", "_names"))}
        if self.file.prefix and (others := sorted(tables - _READ - _DESCRIPTIVE)):
            self.notes.append(
                f"these fields are no part of the DC model and are left out: {some(others)}. "
                "Remove them, or state what they mean as the market's rules, reserve or costs."
            )
        self.notes += [_DOUBTS[kind].format(some(names)) for kind, names in self.doubts.items() if names]
        nodes = [bus for bus in self.in_service if bus in used]
        return Case(nodes=nodes, units=units, lines=lines, load=self.load, constant_load=self.constant_load)

    def _check_references(self, branches: list[Line]) -> None:
        if len(self.references) < 2:
            return
        place = {bus: at for at, bus in enumerate(self.in_service)}
        island = islands(len(place), [(place[line.source], place[line.target]) for line in branches])
        together: dict[int, list[str]] = {}
        for bus in self.references:
            together.setdefault(island[place[bus]], []).append(bus)
        self.notes += [
            f"buses {some(buses)} are reference buses of one island. MATPOWER fixes the angle of each, which "
            "restricts the flows; here the angles are free. To get the same in both, give only one type 3."
            for buses in together.values()
            if len(buses) > 1
        ]

    def _rows(self, name: str, width: int) -> list[tuple[int, list[float]]]:
        matrix = self.file.field(name)
        if matrix is None:
            remedy = _REMEDIES.get(name, "Give a MATPOWER case.")
            raise InputError(f"{self.path} has no {self.file.prefix}{name}. {remedy}")
        if matrix.lines and matrix.values.shape[1] < width:
            cause = f"{name} has {matrix.values.shape[1]} columns. Give at least {width}."
            raise error_at(self.path, matrix.lines[0], cause)
        return list(zip(matrix.lines, matrix.values.tolist(), strict=True))

    @contextmanager
    def _at(self, line: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise error_at(self.path, line, str(error)) from None

    def _buses(self) -> None:
        for line, row in self._rows("bus", 5):
            with self._at(line):
                bus = _bus_name(row[0])
                if bus in self.in_service:
                    raise InputError(f"bus {bus} is listed twice. Give each bus a number of its own.")
                # Some converted cases leave the type at 0. The DC model needs none.
                if row[1] not in (0, 1, 2, _REFERENCE, _ISOLATED):
                    raise InputError(f"bus {bus} has type {row[1]:g}. Give 1, 2, 3 or 4.")
                self.in_service[bus] = row[1] != _ISOLATED
                if row[1] == _REFERENCE:
                    self.references.append(bus)
                for loads, value, name in ((self.load, row[2], "Pd"), (self.constant_load, row[4], "Gs")):
                    if number(value, f"{name} of bus {bus}", FINITE) and self.in_service[bus]:
                        loads[bus] = value

    def _connected(self, name: str, status: float, *numbers: float) -> list[str] | None:
        """The buses of something in service, or None if it is not."""
        if number(status, f"the status of {name}", FINITE) <= 0:
            return None
        buses = list(map(_bus_name, numbers))
        for bus in buses:
            if bus not in self.in_service:
                raise InputError(f"{name} is at bus {bus}, which is not in the bus table. Add it there.")
        if all(self.in_service[bus] for bus in buses):
            return buses
        self.cut_off.append(name)
        return None

    def _branches(self) -> Iterator[Line]:
        bases = self._rows("baseMVA", 1)
        with self._at(self.file.lines[self.file.prefix + "baseMVA"]):
            base = number(bases[0][1][0] if len(bases) == 1 else math.nan, "baseMVA", POSITIVE)
        for count, (line, row) in enumerate(self._rows("branch", 11), 1):
            with self._at(line):
                name = f"branch {count}"
                if ends := self._connected(name, row[10], *row[:2]):
                    # Version 1 has results, not limits, in the last two columns.
                    has_limits = len(row) > 12 and self.file.prefix
                    _require_numbers(name, x=row[3], ratio=row[8], angle=row[9])
                    if row[5] == 0 and any(0 < rating < math.inf for rating in row[6:8]):
                        self.doubts["rating"].append(name)
                    yield Line(
                        *ends,
                        name=name,
                        capacity=number(row[5], f"rateA of {name}", LIMIT) or math.inf,
                        reactance=number(row[3] * (row[8] or 1.0) * 100 / base, f"x of {name}", FINITE),
                        phase_shift=row[9],
                        angle_limits=_angle_limits(name, *row[11:13]) if has_limits else None,
                    )

    def _generators(self) -> Iterator[Unit]:
        generators, costs = self._rows("gen", 10), self._rows("gencost", 4)
        if len(costs) not in (len(generators), 2 * len(generators)):
            cause = f"gencost has {len(costs)} rows for {len(generators)} generators. Give one row for each."
            raise error_at(self.path, self.file.lines[self.file.prefix + "gencost"], cause)
        # A second set of rows prices reactive power, which the DC model lacks.
        for count, ((line, row), (cost_line, cost_row)) in enumerate(zip(generators, costs, strict=False), 1):
            name = f"gen {count}"
            with self._at(line):
                buses = self._connected(name, row[7], row[0])
            if buses:
                with self._at(cost_line):
                    cost = _cost(name, cost_row)
                    Unit(name, **cost)
                with self._at(line):
                    _require_numbers(name, Pmax=row[8], Pmin=row[9])
                    unit = Unit(name, node=buses[0], capacity=row[8], minimum=row[9], must_run=True, **cost)
                if any(0 < row[at] * n < row[8] - row[9] for at, n in _RAMPS.items() if at < len(row)):
                    self.doubts["ramp"].append(name)
                yield unit

    def _dc_lines(self, wanted: bool) -> Iterator[Line]:
        rows = self._rows("dcline", 17 if wanted else 3)
        if not wanted:
            if count := sum(row[2] > 0 for _, row in rows):
                self.notes.append(
                    f"{count} dcline in service left out. read_matpower(..., dc_lines=True) reads it."
                )
            return
        for count, (line, row) in enumerate(rows, 1):
            with self._at(line):
                name = f"dcline {count}"
                if ends := self._connected(name, row[2], *row[:2]):
                    if constant := number(row[15], f"LOSS0 of {name}", FINITE):
                        self.constant_load[ends[1]] = self.constant_load.get(ends[1], 0.0) + constant
                    least, most = row[9:11]
                    _require_numbers(name, PMIN=least, PMAX=most, LOSS1=row[16])
                    if least < 0 and row[16]:
                        self.doubts["backwards"].append(name)
                    if most < 0:
                        ends, least, most = ends[::-1], -most, -least
                    yield Line(*ends, name=name, capacity=most, reverse_capacity=-least, loss=row[16])


def _require_numbers(name: str, **values: float) -> None:
    """A NaN in a case is damage, but a Unit or a Line would take it for a blank."""
    for column, value in values.items():
        if math.isnan(value):
            raise InputError(f"{column} of {name} is nan. Give a number.")


def _bus_name(value: float) -> str:
    if not value.is_integer() or not 0 <= value < 1e15:
        raise InputError(f"a bus has the number {value:g}. Give a whole number, 0 or more.")
    return str(int(value))


def _angle_limits(name: str, least: float, most: float) -> tuple[float, float] | None:
    """Limits of 0 and 0, or of a whole turn, are none."""
    least, most = number(least, f"angmin of {name}", _ANY), number(most, f"angmax of {name}", _ANY)
    if least == most == 0 or (least <= -360 and most >= 360):
        return None
    return -math.inf if least <= -360 else least, math.inf if most >= 360 else most


def _cost(name: str, row: list[float]) -> dict[str, Any]:
    model, count, data = row[0], row[3], row[4:]
    if model not in (1, 2):
        raise InputError(f"the cost of {name} has model {model:g}. Give 1 (piecewise) or 2 (polynomial).")
    needed = count * (2 if model == 1 else 1)
    if not count.is_integer() or not 0 <= needed <= len(data):
        raise InputError(f"the cost of {name} has n = {count:g}, but {len(data)} numbers follow. Correct n.")
    data = data[: int(needed)]
    for value in data:
        number(value, f"a number in the cost of {name}", FINITE)
    if model == 1:
        return {"cost_curve": list(dict.fromkeys(zip(data[::2], data[1::2], strict=True)))}
    constant, linear, quadratic, *higher = [*reversed(data), 0.0, 0.0, 0.0]
    if any(higher):
        raise InputError(f"the cost of {name} has a degree above 2. Give a quadratic or piecewise cost.")
    return {"no_load_cost": constant, "cost": linear, "quadratic_cost": quadratic}
