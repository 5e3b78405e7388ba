"""A polynomial of degree two, which need not be convex."""

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Sparse, absolute, padded


@frozen(eq=False)
class Quadratic:
    """½ x'·hessian·x + cost'x + constant, with a symmetric Hessian. Further entries of x are ignored."""

    cost: Floats
    hessian: Sparse
    constant: float = 0.0

    @property
    def size(self) -> int:
        return len(self.cost)

    def gradient(self, x: Floats) -> Floats:
        return self.cost + self.hessian @ x[: self.size]

    def value(self, x: Floats) -> float:
        return float((self.cost + self.gradient(x)) @ x[: self.size] / 2 + self.constant)

    def terms(self, x: Floats) -> float:
        """The sum of the absolute terms, without the constant."""
        extent = np.abs(x[: self.size])
        return float(extent @ (np.abs(self.cost) + absolute(self.hessian) @ extent / 2))

    def widened(self, size: int) -> "Quadratic":
        cost = np.pad(self.cost, (0, size - self.size))
        return Quadratic(cost, padded(self.hessian, size, size), self.constant)
