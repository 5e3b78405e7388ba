"""Names for the entries of variables, prices and constraints, in the user's words."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from attrs import frozen

T = TypeVar("T")


@frozen
class Label:
    """What an array is called, with a sequence of names along each axis.

    A price's `unit` is that of the quantity it clears.
    """

    name: str
    axes: tuple[Sequence[object], ...] = ()
    unit: str = ""

    def entry(self, shape: tuple[int, ...], position: int) -> str:
        if not shape:
            return self.name
        index = [int(i) for i in np.unravel_index(position, shape)]
        # A helper, such as an integer's bits, has its source's label but a shape of its own.
        fits = tuple(map(len, self.axes)) == shape
        names = [axis[i] for axis, i in zip(self.axes, index, strict=True)] if fits else index
        return f"{self.name}[{', '.join(map(str, names))}]"


def labelled(item: T, name: str, *axes: Sequence[object], unit: str = "") -> T:
    """Name a variable, price or constraint and its axes, for printed rows and messages."""
    item._marketsim_label = Label(name, axes, unit)  # type: ignore[attr-defined]
    return item


def label_of(item: Any) -> Label:
    """The label given here, else the one given through cvxpy, else the item's own text."""
    label: Label | None = getattr(item, "_marketsim_label", None)
    return label or Label(getattr(item, "label", None) or text_of(item))


def text_of(item: Any, limit: int = 80) -> str:
    """An expression or constraint on one short line."""
    text = " ".join(str(item).split()).replace("+ -", "- ").replace("PowerApprox(", "power(")
    return text if len(text) <= limit else text[: limit - 1] + "…"
