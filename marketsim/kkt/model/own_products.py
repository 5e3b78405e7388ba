"""Costs that are not convex in a player's own integers, made linear by helper columns.

With x an integer and y a bounded variable, measured from their origins x₀ and y₀, the product (x − x₀)(y −
y₀) is a sum of bits times y − y₀. A helper stands for each, and two of McCormick's rows (1976) stop it at its
true value on the side to which the player pushes it. So at whole integers the player's best payoff is
unchanged.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Indices, Mask, entry_rows, from_entries, padded, spans, submatrix, sums
from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.form import Form, factors_of
from marketsim.kkt.expressions.rows import Rows
from marketsim.kkt.model.binary_expansion import in_bits
from marketsim.kkt.model.matrices import Objectives
from marketsim.solvers.programs.semidefinite import coupled_groups, is_semidefinite

PRODUCT = "product with {}"


def linearised(
    objectives: Objectives, columns: Columns, rows: Rows, bounds: Callable[[Mask], tuple[Floats, Floats]]
) -> Objectives:
    """`bounds` gives those of the integers and of the columns asked for. A product without them is left."""
    own, integer = objectives.own, columns.gather("integer")
    if not integer[own.indices].any() or is_semidefinite(own):
        return objectives
    is_bent = own.diagonal() < 0
    for group in coupled_groups(own):
        inside = np.isin(np.arange(len(integer)), group)
        is_bent[group] = not is_semidefinite(submatrix(own, inside, inside))
    is_stated = np.zeros(len(integer), dtype=bool)
    for span in columns.spans:
        is_stated[span.where] = not span.role
    i, j = entry_rows(own), own.indices
    is_taken = is_bent[i] & (integer[i] | integer[j]) & ((i != j) | (own.data < 0))
    lowest, highest = bounds((sums(i, is_taken, len(integer)) > 0) & is_stated)
    width = np.where(is_stated, highest - lowest, np.inf)
    is_taken &= np.isfinite(width[i] + width[j])
    # The factor with fewer bits is the one to take apart.
    order = np.where(integer, width, np.inf)
    once = is_taken & ((order[i] < order[j]) | ((order[i] == order[j]) & (i <= j)))
    x, y, weights = i[once], j[once], (own.data * np.where(i == j, 0.5, 1.0))[once]
    binary, owner = columns.gather("binary"), columns.gather("owner")
    from_x, from_y = np.where(binary, 0.0, lowest)[x], np.clip(0.0, lowest, highest)[y]
    helpers, starts = np.zeros(len(x), dtype=int), columns.starts_of(x)
    for start in np.unique(starts):
        some = starts == start
        ends = np.array([lowest[y[some]], highest[y[some]]]) - from_y[some]
        factors = x[some], from_x[some], y[some], from_y[some]
        helpers[some] = _add_products(columns, rows, factors, ends, np.sign(weights[some]))
    size, count = columns.size, objectives.rest.size
    cost = np.pad(objectives.cost, (0, size - len(integer))) + sums(helpers, weights, size)
    cost += sums(x, weights * from_y, size) + sums(y, weights * from_x, size)
    constant = objectives.rest.constant - sums(owner[x], weights * from_x * from_y, count)
    return Objectives(
        from_entries(i, j, own.data * ~is_taken, (size, size)),
        padded(objectives.cross, size, size),
        cost,
        evolve(objectives.rest, constant=constant),
    )


def _add_products(
    columns: Columns,
    rows: Rows,
    factors: tuple[Indices, Floats, Indices, Floats],
    ends: Floats,
    signs: Floats,
) -> Indices:
    """The helper columns for products with one variable's integers. A sign of 1 says that it is a cost."""
    x, _, y, from_y = factors
    span, expansion = columns.span_at(int(x[0])), in_bits(rows, columns.gather("binary"))
    counts = np.diff(expansion.indptr)[x]
    entries, source = spans(expansion.indptr[x], counts), np.repeat(np.arange(len(x)), counts)
    bits = expansion.indices[entries]

    def add_columns(*factors: Any) -> Indices:
        count, fill = len(factors[0]), partial(_products, *factors)
        return columns.add(span.source, (count,), span.owner, role=PRODUCT, fill=fill).start + np.arange(
            count
        )

    def add_rows(constant: Floats, *parts: tuple[Indices, Indices, Floats]) -> None:
        at, places, values = map(np.concatenate, zip(*parts, strict=True))
        form = Form(constant.shape, constant, at, factors_of(places.astype(np.int64)), values)
        rows.add(span.source, form.merged(), span.owner, role=PRODUCT)

    parts, each = add_columns(bits, np.zeros(len(bits)), y[source], from_y[source]), np.arange(len(bits))
    sign, (near, far) = signs[source], np.where(signs > 0, ends, ends[::-1])[:, source]
    add_rows(0 * sign, (each, parts, sign), (each, bits, -sign * near))
    sides = sign * (far + from_y[source])
    add_rows(sides, (each, parts, sign), (each, y[source], -sign), (each, bits, -sign * far))
    if np.array_equal(bits, x):
        return parts
    whole = add_columns(*factors)
    add_rows(0 * signs, (np.arange(len(x)), whole, signs), (source, parts, -sign * expansion.data[entries]))
    return whole


def _products(x: Indices, from_x: Floats, y: Indices, from_y: Floats, point: Floats) -> Floats:
    return (point[x] - from_x) * (point[y] - from_y)
