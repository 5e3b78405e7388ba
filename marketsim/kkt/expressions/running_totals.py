"""A long cumsum gets columns tied by a recurrence, since written out it grows with its length squared."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from marketsim.arrays import Floats, Indices, sums
from marketsim.kkt.expressions.aggregates import Aggregates
from marketsim.kkt.expressions.columns import AGGREGATE, Columns
from marketsim.kkt.expressions.expansion import later_entries, written_out
from marketsim.kkt.expressions.form import Form, columns_of, total
from marketsim.kkt.expressions.rows import Rows, affine
from marketsim.kkt.expressions.walker import Walker

RUNNING = "running total in {}"
# A cumsum of up to this many steps is always written out.
SHORT = 200
# Only every so many steps get a column: a chain's condition number grows with its length squared.
_STRIDE = 16


class RunningTotals:
    """Each player's part of a cumsum becomes that player's columns, whoever reads it.

    They move exactly as its variables do, so they are data to its rivals and can stand in any condition. The
    part in prices becomes columns that nobody owns. A cumsum of at most `limit` entries is written out.
    """

    def __init__(self, columns: Columns, rows: Rows, aggregates: Aggregates, limit: int) -> None:
        self._columns, self._rows, self._aggregates, self._limit = columns, rows, aggregates, limit
        self._known: dict[tuple[Any, ...], Form] = {}
        # The entries that the recurrences stand for.
        self.saved = 0

    def is_long(self, form: Form, lines: Indices) -> bool:
        return (
            lines.shape[1] > SHORT
            and form.is_affine
            and later_entries(form, lines).sum() > max(self._limit, SHORT // 2 * form.size)
        )

    def __call__(self, node: Any, form: Form, lines: Indices) -> Form:
        if not self.is_long(form, lines):
            return written_out(node, form, lines)
        form = affine(node, self._aggregates.expanded(form).merged())
        owners = np.maximum(self._columns.owners_of(columns_of(form.terms)), -1)
        groups = 2 * owners + (form.terms & 1)
        order = np.argsort(groups, kind="stable")
        keys, starts = np.unique(groups[order], return_index=True)
        parts = [written_out(node, Form(form.shape, form.constant), lines)]
        for key, entries in zip(keys.tolist(), np.split(order, starts[1:]), strict=False):
            part = form.part(entries)
            if later_entries(part, lines).sum() <= SHORT // 2 * form.size:
                parts.append(written_out(node, part, lines))
            else:
                running = self._recurrence(node, part, lines, key >> 1)
                parts.append(running.held() if key & 1 else running)
        return total(parts, node.shape)

    def _recurrence(self, node: Any, part: Form, lines: Indices, owner: int) -> Form:
        """The same steps get the same columns, so that a payment still mirrors its clearing row."""
        self.saved += int(later_entries(part, lines).sum())
        scale = float(part.values[0])
        steps = Form(node.shape, part.constant, part.rows, part.terms & ~1, part.values / scale)
        key = (lines.shape, *(each.tobytes() for each in (lines, steps.rows, steps.terms, steps.values)))
        if key not in self._known:
            self._known[key] = self._chain(node, steps, lines, owner)
        return self._known[key].broadcast(node.shape).scaled(scale)

    def _chain(self, node: Any, steps: Form, lines: Indices, owner: int) -> Form:
        """Each total is the column at the start of its stride, plus the steps since."""
        whole = (lines.shape[1] - 1) // _STRIDE
        since = written_out(node, steps, lines, _STRIDE)
        ends = lines[:, _STRIDE - 1 :: _STRIDE][:, :whole].ravel()
        strides = np.arange(len(ends)).reshape(len(lines), whole)
        fill = partial(accumulated, np.add.accumulate, since.take(ends, ends.shape), strides)
        span = self._columns.add(
            node, ends.shape, owner if owner >= 0 else AGGREGATE, role=RUNNING, fill=fill
        )
        later = lines[:, _STRIDE:].ravel()
        before = np.repeat(strides, _STRIDE, axis=1)[:, : lines.shape[1] - _STRIDE].ravel()
        totals = total([since, span.form.take(before, later.shape).summed(later, node.shape)], node.shape)
        definition = totals.take(ends, ends.shape)
        if owner >= 0:
            self._rows.add(node, definition - span.form, owner, equal=True, role=RUNNING)
        else:
            self._aggregates.define(span, definition)
        return totals


def previous(form: Form, lines: Indices) -> Form:
    """Each entry's predecessor in its line, or 0 for the first."""
    earlier, later = lines[:, :-1].ravel(), lines[:, 1:].ravel()
    return form.take(earlier, earlier.shape).summed(later, form.shape)


def accumulated(accumulate: Callable[..., Floats], steps: Form, lines: Indices, point: Floats) -> Floats:
    values = steps.at(point)
    values[lines] = accumulate(values[lines], axis=1)
    return values


def scalar_form(expression: Any, columns: Columns) -> Form:
    """An affine scalar, without new columns: the weights on a cumsum add up backwards onto its steps."""
    pending: list[tuple[int, Form, Indices]] = []

    def put_off(node: Any, steps: Form, lines: Indices) -> Form:
        if lines.shape[1] <= SHORT or not steps.is_affine:
            return written_out(node, steps, lines)
        start = pending[-1][0] + pending[-1][1].size if pending else columns.size
        pending.append((start, steps, lines))
        return Form.of_columns(start, node.shape)

    form = affine(expression, Walker(columns, put_off).form(expression))
    for start, steps, lines in reversed(pending):
        places = columns_of(form.terms) - start
        weights = sums(places[places >= 0], form.values[places >= 0], steps.size)
        weights[lines[:, ::-1]] = weights[lines[:, ::-1]].cumsum(axis=1)
        weighted = steps.scaled(weights).summed(np.zeros(steps.size, dtype=np.int64), form.shape)
        form = total([Form(form.shape, form.constant), form.part(places < 0), weighted], form.shape)
    return affine(expression, form)
