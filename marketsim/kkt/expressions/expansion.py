"""Multiplying out products and running totals of forms, within a limit on their size."""

from math import prod
from typing import Any

import numpy as np

from marketsim.arrays import Indices, from_entries, spans
from marketsim.game.trees import UnsupportedTerm
from marketsim.kkt.expressions.form import Form

_MAX_PRODUCTS = 30_000_000
SUPPORTED = "Use affine, quadratic or piecewise-linear terms."


def groups_along(node: Any, form: Form) -> Indices:
    """For an atom that reduces along `node.axis`: the entry of the result that each entry goes into."""
    if node.axis is None or not form.shape:
        return np.zeros(form.size, dtype=np.int64)
    axes = np.atleast_1d(node.axis) % len(form.shape)
    kept = [1 if axis in axes else length for axis, length in enumerate(form.shape)]
    return np.broadcast_to(np.arange(prod(kept)).reshape(kept), form.shape).ravel()


def lines_along(node: Any, form: Form) -> Indices:
    """For an atom that accumulates along `node.axis`: the entries that follow each other, a line to a row."""
    if node.axis is None or not form.shape:
        return form.positions.reshape(1, -1)
    return np.moveaxis(form.positions, node.axis, -1).reshape(-1, form.shape[node.axis])


def later_entries(form: Form, lines: Indices, stride: int | None = None) -> Indices:
    """For each entry of the form, the number of running totals that it is in."""
    left, steps = np.empty(form.size, dtype=np.int64), np.arange(lines.shape[1])
    left[lines] = np.minimum(len(steps) - steps, len(steps) if stride is None else stride - steps % stride)
    return left[form.rows]


def written_out(node: Any, form: Form, lines: Indices, stride: int | None = None) -> Form:
    """The running totals along the lines, each with all its terms. These start afresh after each `stride`."""
    counts, constant = later_entries(form, lines, stride), np.empty(form.size)
    if stride is None:
        _require_room(node, int(counts.sum()))
    constant[lines] = form.constant[lines].cumsum(axis=1)
    order = lines.ravel()
    rows = order[spans(np.argsort(order)[form.rows], counts)]
    return Form(node.shape, constant, rows, np.repeat(form.terms, counts), np.repeat(form.values, counts))


def _require_room(node: Any, products: int) -> None:
    if products > _MAX_PRODUCTS:
        raise UnsupportedTerm(
            node,
            f"expands into more than {_MAX_PRODUCTS:,} products. "
            "Give the long sum in it a variable of its own, tied to it by an equation.",
        )


def product(node: Any, left: Form, right: Form) -> Form:
    """The product entry by entry of two forms of one shape."""
    if not (left.is_constant or right.is_constant):
        if len(left.rows) * len(right.rows) > 1000:
            left, right = left.merged(), right.merged()
            _require_room(node, left.products_with(right))
        if not (left.is_affine and right.is_affine):
            raise UnsupportedTerm(node, f"multiplies three or more variables and prices. {SUPPORTED}")
    return left.times(right)


def spread(node: Any, form: Form, places: Indices, shifts: Indices, weights: Any) -> Form:
    """Entry r of the form, times each weight, added into entry places[r] + that weight's shift."""
    _require_room(node, max(form.size, len(form.rows)) * len(weights))
    sources, targets = np.repeat(np.arange(form.size), len(weights)), (places[:, None] + shifts).ravel()
    matrix = from_entries(sources, targets, np.tile(weights.astype(float), form.size), (form.size, node.size))
    return form.mapped(matrix, 1, 1, node.shape)
