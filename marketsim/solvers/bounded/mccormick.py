"""McCormick's (1979) inequalities: the convex hull of a product of two bounded columns."""

import numpy as np

from marketsim.arrays import Floats, Indices, Sparse, from_entries
from marketsim.solvers.programs.program import Program


def coefficients(lower: Floats, upper: Floats, left: Indices, right: Indices) -> tuple[Floats, ...]:
    """The factors of the product, of `left` and of `right`, and the lower side, of four rows a product.

    Each row is (x − a)(y − b) ≥ 0 or ≤ 0 for a bound a of x and a bound b of y. All first rows come first.
    """
    a = np.concatenate([lower[left], upper[left], lower[left], upper[left]])
    b = np.concatenate([lower[right], upper[right], upper[right], lower[right]])
    sign = np.repeat([1.0, 1.0, -1.0, -1.0], len(left))
    return sign, -sign * b, -sign * a, -sign * a * b


def envelope(program: Program, products: Indices, left: Indices, right: Indices) -> tuple[Sparse, Floats]:
    """Rows and lower sides that hold each column of `products` near the product of `left` and `right`."""
    *factors, sides = coefficients(program.lower, program.upper, left, right)
    rows = np.tile(np.arange(len(sides)), 3)
    columns = np.concatenate([np.tile(each, 4) for each in (products, left, right)])
    return from_entries(rows, columns, np.concatenate(factors), (len(sides), program.size)), sides
