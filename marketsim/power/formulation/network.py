"""The lines of a market, and the DC power flow in its loop form.

A line with reactance x carries g = 100 (θ_from − θ_to − shift) / x. Angles θ that give these flows exist
exactly if Kirchhoff's voltage law holds, that is, if around each loop of a cycle basis

    Σ ±(x g / 100 + shift) = 0.

For then the sum along any path depends on its ends alone, and can serve as their angle difference. So the
angles need no variables. A limit on an angle difference is a limit on g. The current law is the clearing
condition of each node. The branch model is that of MATPOWER's DC power flow.

A *lane* is one flow variable. A line is one lane that runs both ways, or, if it has losses, costs or a
direction, one lane for each direction and each piece of its loss curve. The curve is convex, so the lanes of
least loss fill first wherever power is worth something.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats, Indices, Mask, from_entries
from marketsim.errors import InputError, some
from marketsim.power.assets.inputs import require_distinct
from marketsim.power.assets.lines import Line, loss_pieces
from marketsim.power.assets.periods import Periods
from marketsim.power.formulation import topology
from marketsim.power.formulation.indexing import Indexed, IndexSet, Quantity, weighted

_MW_PER_DEGREE = 100 * np.pi / 180


class Network:
    """`lines` with their `names` and `owners`, and for each lane its `line`, ends, limits and loss."""

    def __init__(
        self, owned: Mapping[str, Sequence[Line]], nodes: Mapping[str, int], periods: Periods
    ) -> None:
        self.lines = [line for lines in owned.values() for line in lines]
        self.owners = np.array([owner for owner, lines in owned.items() for _ in lines], dtype=object)
        self.names, self.node_count = _names(self.lines), len(nodes)
        self.ends = [(nodes[line.source], nodes[line.target]) for line in self.lines]
        self.least, self.most = self._flow_limits(periods)
        backward = list(self.least.min(axis=1) < 0)
        lanes, names = [], []
        for row, line in enumerate(self.lines):
            both_ways = backward[row] and not (line.loss or line.cost or line.regulated_tariff)
            segments = [(-np.inf, np.inf, 0.0)] if both_ways else loss_pieces(line)
            for sign in (1, -1) if backward[row] and not both_ways else (1,):
                for piece, segment in enumerate(segments):
                    lanes.append((row, sign, *self.ends[row][::sign], *segment))
                    part = f" piece {piece + 1}" * (len(segments) > 1)
                    names.append(f"line {self.names[row]}{' reversed' * (sign < 0)}{part}")
        table = np.array(lanes, dtype=float).reshape(-1, 7)
        self.line, self.sign, self.tail, self.head = table[:, :4].astype(int).T
        self._begin, self._end, self.loss = table[:, 4:5], table[:, 5:6], table[:, 6:]
        self.both_ways = np.isinf(table[:, 4])
        self.lanes = IndexSet(names, len(periods))
        limits = self.fill(self.least), self.fill(self.most)
        self.lower, self.upper = np.minimum(*limits), np.maximum(*limits)

    def _flow_limits(self, periods: Periods) -> tuple[Floats, Floats]:
        most = periods.table(self.lines, "capacity")
        least = -periods.table(self.lines, "reverse_capacity", most)
        for row, line in enumerate(self.lines):
            if line.angle_limits and line.reactance:
                flows = [(x - line.phase_shift) * _MW_PER_DEGREE / line.reactance for x in line.angle_limits]
                least[row], most[row] = np.maximum(least[row], min(flows)), np.minimum(most[row], max(flows))
        for row, period in np.argwhere(least > most):
            raise InputError(
                f"{self.lines[row]} must carry at least {least[row, period]:g} and at most "
                f"{most[row, period]:g} MW in period {period + 1}. Widen its capacities or angle limits."
            )
        return least, most

    def fill(self, flows: Floats) -> Floats:
        """What each lane carries when the lines' flows take the lanes of least loss."""
        sent = np.clip(self.sign[:, None] * flows[self.line], self._begin, self._end)
        return sent - np.maximum(self._begin, 0)

    def per_line(self, table: Floats) -> Floats:
        """The sum over the lanes of each line."""
        totals = np.zeros((len(self.lines), table.shape[1]))
        np.add.at(totals, self.line, table)
        return totals

    def on_lines(self, sent: Indexed, weights: Floats, lines: Indices) -> Indexed:
        """For each of these lines, which hold all of `sent`, the weighted sum over its lanes."""
        cells, lanes = IndexSet([self.names[row] for row in lines], self.lanes.shape[1]), sent.cells.rows
        entries = cells.entries(np.searchsorted(lines, self.line[lanes]), sent.cells.periods)
        sums = from_entries(entries, np.arange(len(lanes)), weights[lanes] * 1.0, (len(cells), len(lanes)))
        return Indexed(cells, sums @ sent.vector)

    def each(self, field: str) -> Floats:
        """A field of each lane's line, as a column."""
        return np.array([getattr(line, field) for line in self.lines], dtype=float)[self.line, None]

    def ends_of(self, sent: Indexed) -> list[Quantity]:
        """The power that these flows add at the nodes: less where it is sent, more where it arrives."""
        if not sent.cells:
            return []
        arrives = Indexed(sent.cells, weighted(sent.cells.pick(1 - self.loss), sent.vector))
        return [Indexed(sent.cells, -sent.vector).quantity(self.tail), arrives.quantity(self.head)]

    def reach(self, sources: Indices) -> Mask:
        """The nodes to which power can be sent from these."""
        arcs = np.column_stack([self.tail, self.head])
        reached = topology.reached(self.node_count, np.vstack([arcs, arcs[self.both_ways, ::-1]]), sources)
        return np.isin(np.arange(self.node_count), reached)

    @cached_property
    def island(self) -> Indices:
        """For each node, one node that stands for its island."""
        return topology.islands(self.node_count, self.ends)

    def voltage_law(self, flow: Indexed, owner: str) -> list[cp.Constraint]:
        """Around each loop of the owner's DC lines, the angle differences add up to 0.

        This is the DC power flow without its angles, which solves faster and allows a reactance of 0.
        """
        entries: list[tuple[int, int, float]] = []
        names: list[str] = []
        shifts, first = [], self.line.searchsorted(np.arange(len(self.lines) + 1)).tolist()
        for loop in (loop for loop in self._loops if self.owners[loop[0][0]] == owner):
            reactances = [direction * (self.lines[row].reactance or 0.0) for row, direction in loop]
            shift = _MW_PER_DEGREE * sum(direction * self.lines[row].phase_shift for row, direction in loop)
            if not any(reactances) and not shift:
                continue
            scale = max(map(abs, reactances)) or 1.0
            for (row, _), reactance in zip(loop, reactances, strict=True):
                lanes = range(first[row], first[row + 1])
                entries += [(len(names), lane, self.sign[lane] * reactance / scale) for lane in lanes]
            names.append(f"loop of {some(self.names[row] for row, _ in loop)}")
            shifts.append([-shift / scale])
        if not names:
            return []
        count = self.lanes.shape[1]
        cells, periods = IndexSet(names, count), np.tile(np.arange(count), len(entries))
        loop_of, lane_of, weights = (np.repeat(each, count) for each in zip(*entries, strict=True))
        rows, columns = cells.entries(loop_of, periods), flow.cells.entries(lane_of, periods)
        angles = from_entries(rows, columns, weights, (len(cells), len(flow.cells)))
        return [cells.constraint(angles @ flow.vector == cells.pick(shifts), "voltage law")]

    @cached_property
    def _loops(self) -> list[topology.Loop]:
        rows = [row for row, line in enumerate(self.lines) if line.reactance is not None]
        found = topology.loops(self.node_count, [self.ends[row] for row in rows])
        loops = [[(rows[edge], direction) for edge, direction in loop] for loop in found]
        for loop in loops:
            if len({self.owners[row] for row, _ in loop}) > 1:
                raise InputError(
                    f"Lines {some(self.names[row] for row, _ in loop)} form a loop of DC lines with several "
                    "TSOs, none of which could change a flow alone. Give them to one TSO."
                )
        return loops


def _names(lines: Sequence[Line]) -> list[str]:
    """Each line's own name, or else its ends, numbered from the second of several parallel lines."""
    require_distinct((line.name for line in lines if line.name), "Lines")
    counts = Counter(line.name for line in lines if line.name)
    names = []
    for line in lines:
        ends = f"{line.source}-{line.target}"
        counts[ends] += not line.name
        names.append(line.name or (ends if counts[ends] == 1 else f"{ends} ({counts[ends]})"))
    return names
