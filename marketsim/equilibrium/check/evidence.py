"""Putting a model's answers before the audit, in the user's own numbers, and weakening what it objects to."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Sparse, absolute, entry_rows, sums
from marketsim.audit.claims import FAR_ALONG, Audit, Gradients
from marketsim.audit.identity_test import Figures, Read
from marketsim.audit.statement import Place, Statement
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.game.game import Game
from marketsim.kkt.expressions.columns import PRICE
from marketsim.kkt.expressions.form import Form
from marketsim.kkt.model.aims import Aim
from marketsim.kkt.model.matrices import BITS, Model

# The audit allows a solved point this relative error, and this share of its natural size near 0.
_TOLERANCE, _FLOOR = 1e-7, 1e-2
_WITNESSES = 10
# In natural sizes. The first suffices for polynomials.
_DISTANCES = (1.0, 0.1, 10.0, 3.0, 100.0, 0.3)


AUDIT = "The audit found"


def objection(reason: str) -> str:
    return f"{AUDIT} that {reason}, so the verdict is withheld. That is a fault in marketsim."


class Evidence:
    """`aim` is what chooses among equilibria."""

    def __init__(
        self, game: Game, problems: Sequence[cp.Problem], model: Model, aim: Aim | None = None
    ) -> None:
        self._model, self._units, stated = model, model.units, model.units.stated
        places = [
            Place(span.source, span.where, span.owner) for span in stated.columns.spans if not span.role
        ]
        self._game = Statement(game, problems, places, stated.size)
        self._choice: Any = aim and aim.expression
        self._reading = _Reading(stated, aim or Aim(None, Form((), np.zeros(1)), stated.columns))

    def of(self, z: Floats, tolerance: float = _TOLERANCE) -> Audit:
        """The audit of a point in the model's own numbers."""
        point = z[: self._model.size]
        errors = tolerance * _FLOOR * self._model.sizes_at(point) + 1e-13 * self._largest_nearby(point)
        return Audit(self._game, self._units.values(z), errors * self._units.columns, tolerance)

    def changed_terms(self, player: int, point: Floats, better: Floats) -> float:
        """How much a move changes the terms of the player's objective as it was written, in its own money."""
        game, values = self._game, self._units.values(point)
        moved = game.at(np.where(game.owner == player, self._units.values(better), values), game.at(values))
        return float(moved.gross_change(game.objectives[player]).item() / self._units.money[player])

    def misreading(self, audit: Audit, z: Floats, *, thorough: bool) -> str | None:
        units, generator = self._units, np.random.default_rng(0)
        has_pieces = any(
            span.role not in ("", BITS) and span.owner >= 0 for span in self._reading.aim.columns.spans
        )
        is_small = self._model.size < 2_000
        count = (
            len(_DISTANCES) if has_pieces and (thorough or is_small) else 2 if has_pieces or thorough else 1
        )
        probes = [
            units.values(z) + distance * units.sizes * units.columns * generator.normal(size=len(units.sizes))
            for distance in _DISTANCES[:count]
        ]
        with np.errstate(invalid="ignore"):
            return audit.reading(self._reading, self._choice, probes)

    def false_gain(self, audit: Audit, deviations: Deviations, most: int = _WITNESSES) -> str | None:
        """An objection to one of the largest gains."""
        gains, better = deviations.gain * deviations.money, self._units.values(deviations.better)
        gaining = np.flatnonzero(deviations.gaining)
        for player in gaining[np.argsort(-gains[gaining], kind="stable")][:most].tolist():
            if reason := audit.witness(player, better, float(gains[player])):
                return reason
        return None

    def not_stationary(self, audit: Audit, z: Floats, noise: Floats) -> str | None:
        stated, units = self._units.stated, self._units
        objectives, constraints, values = stated.objectives, stated.constraints, units.values(z)
        gradients = Gradients(
            objectives.cost,
            stated.coupling,
            constraints.own,
            constraints.own @ values + constraints.held @ values + constraints.constant,
            constraints.equal,
            (stated.owner >= 0) & ~stated.integer,
            stated.nonneg,
        )
        return audit.stationarity(gradients, units.multipliers(z), units.multipliers(1e2 * noise))

    def chosen_value(self, z: Floats) -> float:
        """The aim as the user wrote it."""
        return float(self._game.at(self._units.values(z))(self._choice).item())

    def false_ray(self, z: Floats, ray: Floats, sign: float) -> str | None:
        """An objection to a direction in which `sign` times the choice falls for ever."""
        far = z + FAR_ALONG * ray
        if not sign * (self.chosen_value(z) - self.chosen_value(far)) > 0:
            return "the expression to choose by does not grow along its endless direction"
        return self.of(far).feasibility()

    def _largest_nearby(self, point: Floats) -> Floats:
        """Rounding in a large value reaches all that is solved with it."""
        model, sizes = self._model, self._units.sizes
        part, shares = model.part_of_column, np.abs(point) / sizes
        largest = np.zeros(model.size + model.constraints.size)
        np.maximum.at(largest, part, shares)
        return largest[part] * sizes


class _Reading:
    """The stated model's matrices, evaluated."""

    def __init__(self, model: Model, aim: Aim) -> None:
        self._model, self.aim, self.is_whole = model, aim, model.integer
        cross = model.objectives.cross
        has_rival = sums(entry_rows(cross), model.owner[cross.indices] != PRICE, model.size)
        self.has_rivals = model.by_player(has_rival) > 0

    @cached_property
    def _sizes(self) -> Model:
        """The model with every coefficient's absolute value."""
        model, objectives = self._model, self._model.objectives
        return evolve(
            model,
            objectives=evolve(
                objectives,
                own=absolute(objectives.own),
                cross=absolute(objectives.cross),
                cost=np.abs(objectives.cost),
                rest=_absolute(objectives.rest),
            ),
        )

    @cached_property
    def _matrices(self) -> list[tuple[Sparse, Sparse, Floats]]:
        model, constraints = self._model, self._model.constraints
        rows = constraints.own + constraints.held if constraints.held.nnz else constraints.own
        return [
            (rows, absolute(rows), constraints.constant),
            (model.clearing, absolute(model.clearing), model.surplus),
        ]

    def at(self, values: Floats) -> Read:
        model, point = self._model, self._model.columns.filled(values)
        size, more = np.abs(point), self.aim.columns.size - model.size
        rows, markets = (
            Figures(matrix @ point + constant, sizes @ size + np.abs(constant))
            for matrix, sizes, constant in self._matrices
        )
        rooms = {id(span.source): markets[span.where] for span in model.columns.spans if span.owner == PRICE}
        lower, upper, terms = model.lower.copy(), model.upper.copy(), size.copy()
        for span in model.rows.spans:
            room = rows[span.start : span.start + span.size]
            if not span.role:
                rooms[id(span.source)] = room
            elif span.role.endswith("bound on {}") and (columns := model.columns.of(span.source)):
                has_limit = np.diff(model.constraints.own.indptr[span.start :][: span.size + 1]) > 0
                where, distance = columns.where, np.where(has_limit, room.values, np.inf)
                terms[where] += room.terms
                if span.role.startswith("lower"):
                    lower[where] = np.maximum(lower[where], point[where] - distance)
                else:
                    upper[where] = np.minimum(upper[where], point[where] + distance)
        return Read(
            Figures(model.payoffs(point), -self._sizes.payoffs(size)),
            rooms,
            [[_figures(each.room, point) for each in rule.alternatives] for rule in model.rules],
            Figures(lower, terms),
            Figures(upper, terms),
            _figures(self.aim.form, self.aim.columns.filled(np.pad(point, (0, more))) if more else point),
        )

    def gain(self, player: int, before: Floats, after: Floats) -> Figures | None:
        model, held = self._model, self._model.constraints.held
        # Helper columns are filled as if `given` moved with the player.
        is_mine = (model.owner[held.indices] == player) & (
            model.constraints.owner[entry_rows(held)] == player
        )
        if is_mine.any():
            return None
        before, after = model.columns.filled(before), model.columns.filled(after)
        gain = model.payoffs(after, before) - model.payoffs(before)
        terms = -self._sizes.payoffs(np.abs(after) + np.abs(before))
        return Figures(gain, terms)[[player]]


def _absolute(form: Form) -> Form:
    return Form(form.shape, np.abs(form.constant), form.rows, form.terms, np.abs(form.values))


def _figures(form: Form, point: Floats) -> Figures:
    return Figures(form.at(point), _absolute(form).at(np.abs(point)))
