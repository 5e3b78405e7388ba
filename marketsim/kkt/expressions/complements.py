"""M·(1 − b) as M times a binary of its own. Multiplied out, M would swallow the row's other constants."""

from functools import partial

import numpy as np

from marketsim.arrays import Floats, sums
from marketsim.kkt.expressions.columns import Columns, Span
from marketsim.kkt.expressions.form import Form, columns_of, factors_of, total
from marketsim.kkt.expressions.rows import Rows

COMPLEMENT = "1 - {}"
_LARGE = 2.0**16


class Complements:
    """Each belongs to the owner of its binary, and is tied to it by an equation."""

    def __init__(self, columns: Columns, rows: Rows) -> None:
        self._columns, self._rows = columns, rows
        self._of_start: dict[int, Span] = {}

    def before_scaling(self, form: Form, factor: Form) -> Form:
        """The form, with complements where that leaves a row no constant and its factor is large."""
        if not (factor.is_constant and form.constant.any() and np.abs(factor.constant).max() >= _LARGE):
            return form
        if form.is_constant or not form.is_affine:
            return form
        columns, is_against = columns_of(form.terms), np.zeros(len(form.rows), dtype=bool)
        spans = [span for span in self._columns.spans_of(columns) if np.all(span.binary) and not span.role]
        for span in spans:
            is_against |= (columns >= span.start) & (columns < span.start + span.size)
        is_against &= (form.terms & 1 == 0) & (form.values * form.constant[form.rows] < 0)
        constant = form.constant + sums(form.rows, form.values * is_against, form.size)
        is_against &= (constant == 0)[form.rows]
        terms = form.terms.copy()
        for span in spans:
            inside = is_against & (columns >= span.start) & (columns < span.start + span.size)
            if inside.any():
                terms[inside] = factors_of(columns[inside] - span.start + self._of(span).start)
        values = np.where(is_against, -form.values, form.values)
        return Form(form.shape, np.where(constant == 0, 0.0, form.constant), form.rows, terms, values)

    def _of(self, span: Span) -> Span:
        if span.start not in self._of_start:
            kind = {"nonneg": True, "integer": True, "binary": True}
            fill = partial(_one_less, span.where)
            other = self._columns.add(span.source, span.shape, span.owner, role=COMPLEMENT, fill=fill, **kind)
            tie = total([span.form, other.form, Form((), -np.ones(1))], span.shape)
            self._rows.add(span.source, tie, span.owner, equal=True, role=COMPLEMENT)
            self._of_start[span.start] = other
        return self._of_start[span.start]


def _one_less(where: slice, point: Floats) -> Floats:
    return 1 - point[where]
