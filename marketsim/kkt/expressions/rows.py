"""Constraints as rows: each is a form that must be 0, or at least 0, and remembers where it came from."""

from bisect import bisect_right
from typing import Any

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats
from marketsim.game.trees import UnsupportedTerm
from marketsim.kkt.expressions.atoms import class_name, kind_of
from marketsim.kkt.expressions.form import Form, Shape
from marketsim.kkt.expressions.walker import Walker

# The owner of a constraint that binds several players.
SHARED = -1


@frozen(eq=False)
class RowSpan:
    """The rows of one constraint, or helper rows whose `role` says what they do for `source`."""

    source: Any
    start: int
    size: int
    shape: Shape
    owner: int
    equal: bool
    role: str


class Rows:
    """All players' constraints and the shared ones."""

    def __init__(self) -> None:
        self.spans: list[RowSpan] = []
        self.forms: list[Form] = []
        self.size = 0

    def add(self, source: Any, form: Form, owner: int, *, equal: bool = False, role: str = "") -> None:
        self.spans.append(RowSpan(source, self.size, form.size, form.shape, owner, equal, role))
        self.forms.append(form)
        self.size += form.size

    def span_at(self, row: int) -> RowSpan:
        return self.spans[bisect_right(self.spans, row, key=lambda span: span.start) - 1]

    def gather(self, attribute: str) -> Any:
        """One attribute of the spans, for every row."""
        values = np.array([getattr(span, attribute) for span in self.spans], dtype=int)
        return np.repeat(values, [span.size for span in self.spans])


def room_of(constraint: Any, walker: Walker) -> tuple[Form, bool]:
    """The right side minus the left, which must not be negative; and whether it must be 0."""
    kind = kind_of(constraint)
    if kind not in ("at_most", "at_least", "equation"):
        raise UnsupportedTerm(
            constraint, f"is a constraint of kind {class_name(constraint)}. Use <=, >= or ==."
        )
    sides = [walker.form(side) for side in constraint.args]
    room = sides[1] - sides[0] if len(sides) == 2 else sides[0] if kind == "at_least" else -sides[0]
    equal = kind == "equation"
    return affine(constraint, room if equal else without_infinite_room(room)), equal


def without_infinite_room(room: Form) -> Form:
    """A limit of infinity is no limit: its row becomes 0 ≥ 0."""
    endless = room.constant == np.inf
    if not endless.any():
        return room
    kept = ~endless[room.rows]
    constant: Floats = np.where(endless, 0.0, room.constant)
    return Form(room.shape, constant, room.rows[kept], room.terms[kept], room.values[kept])


def affine(source: Any, form: Form) -> Form:
    """The form, which must be affine with finite numbers."""
    if not form.is_affine:
        form = form.merged()
        if not form.is_affine:
            raise UnsupportedTerm(
                source,
                "multiplies variables or prices. Products are allowed only in an objective, outside "
                "piecewise terms; write a product with a binary as a bound, such as x <= capacity * on.",
            )
    return finite(source, form)


def finite(source: Any, form: Form) -> Form:
    if not (np.isfinite(form.values).all() and np.isfinite(form.constant).all()):
        raise UnsupportedTerm(source, "holds NaN or infinity. Give finite numbers.")
    return form
