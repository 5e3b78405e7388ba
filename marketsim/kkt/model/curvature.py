"""Refusing a problem that is not convex in the player's own variables, since KKT conditions would mislead."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from marketsim.arrays import Indices, entry_rows, submatrix
from marketsim.errors import InputError, some
from marketsim.game.trees import variables_in
from marketsim.kkt.expressions.atoms import kind_of
from marketsim.kkt.expressions.form import columns_of
from marketsim.kkt.expressions.piecewise import ENVELOPE, PIECE
from marketsim.kkt.expressions.rows import SHARED
from marketsim.kkt.model.matrices import Model
from marketsim.solvers.programs.semidefinite import coupled_groups, is_semidefinite


def is_convex(model: Model) -> bool:
    return not len(_misused_envelopes(model)) and is_semidefinite(model.objectives.own)


def check_curvature(model: Model, problems: Sequence[cp.Problem]) -> None:
    bent = _misused_envelopes(model)
    if len(bent):
        span = model.columns.span_at(int(bent[0]))
        is_shared = any(
            rows.owner == SHARED and rows.source is span.source and span.start in columns_of(form.terms)
            for rows, form in zip(model.rows.spans, model.rows.forms, strict=True)
        )
        name = model.players[span.owner].name
        place = "a shared constraint" if is_shared else f"the problem of player {name!r}"
        raise InputError(
            f"In {place}, {model.columns.text(span.source)} bends the wrong way: "
            "a convex term must be a cost or be bounded above, and a concave term must be "
            "a benefit or be bounded below. A price that multiplies one needs nonneg=True. "
            "Model other shapes with binaries."
        )
    own = model.objectives.own
    if is_semidefinite(own):
        return
    culprits: Indices = np.flatnonzero(own.diagonal() < 0)[:1]
    for group in coupled_groups(own) if not len(culprits) else []:
        inside = np.isin(np.arange(model.size), group)
        if not is_semidefinite(submatrix(own, inside, inside)):
            culprits = group
            break
    player = int(model.owner[culprits[0]])
    objective = problems[player].objective
    sources = {id(model.columns.span_at(int(column)).source) for column in culprits}
    wanted = "concave" if isinstance(objective, cp.Maximize) else "convex"
    raise InputError(
        f"The objective of player {model.players[player].name!r} is not {wanted} in its own "
        f"{some(model.columns.name(int(column)) for column in culprits)}: see the term "
        f"{model.columns.text(_bent_term(objective.args[0], sources))}. Check its sign. "
        "A variable that multiplies an integer needs bounds on both sides."
    )


def _misused_envelopes(model: Model) -> Indices:
    """An envelope equals its atom only if the player never wants it higher."""
    envelopes = [span for span in model.columns.spans if span.role == ENVELOPE]
    if not envelopes:
        return np.zeros(0, dtype=int)
    atom_of_column, atom_of_row = (
        np.zeros(model.size, dtype=np.int64),
        np.zeros(model.rows.size, dtype=np.int64),
    )
    for span in envelopes:
        atom_of_column[span.where] = id(span.source)
    for rows in model.rows.spans:
        if rows.role == PIECE:
            atom_of_row[rows.start : rows.start + rows.size] = id(rows.source)
    pulled_up = model.objectives.cost < 0
    for products in (model.objectives.own, model.objectives.cross):
        pulled_up[entry_rows(products)[(products.data < 0) | ~model.nonneg[products.indices]]] = True
    matrix = model.constraints.own
    row = entry_rows(matrix)
    gives_room = (matrix.data > 0) | model.constraints.equal[row]
    pulled_up[matrix.indices[gives_room & (atom_of_row[row] != atom_of_column[matrix.indices])]] = True
    return np.flatnonzero(pulled_up & (atom_of_column != 0))


def _bent_term(expression: Any, variables: set[int]) -> Any:
    """The smallest summand that is not affine and holds one of the variables."""
    while kind_of(expression) in ("addition", "negation", "sum"):
        suspects = [
            term
            for term in expression.args
            if not term.is_affine() and any(id(variable) in variables for variable in variables_in([term]))
        ]
        if len(suspects) != 1:
            break
        expression = suspects[0]
    return expression
