"""Convex curves through points that were rounded when they were written down."""

import numpy as np

from marketsim.arrays import Floats
from marketsim.power.assets.inputs import Points

# However many digits a published curve has, a point may lie this share of its height above a convex one.
_NOISE = 1e-5


def convex_envelope(curve: Points) -> Points:
    """The corners of the highest convex curve that lies nowhere above these points."""
    kept: list[tuple[float, float]] = []
    for x, y in curve:
        while len(kept) > 1:
            (x0, y0), (x1, y1) = kept[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            kept.pop()
        kept.append((x, y))
    return tuple(kept)


def first_dent(curve: Points) -> float | None:
    """The MW at which a curve is furthest from convex, if rounding does not explain it.

    Rounding lifts a point, and lowers its neighbours, by half of the last digit each. Short numbers may
    well be exact, so a dent must also be small beside the rise of the whole curve.
    """
    x, y = np.array(curve).T
    excess = y - np.interp(x, *np.array(convex_envelope(curve)).T)
    if excess.max() <= _NOISE * np.abs(y).max():
        return None
    across, up = _last_digit(x), _last_digit(y)
    rounding = up + (across * np.abs(np.diff(y) / np.diff(x)).max() if across < 0.1 else 0)
    is_rounding = excess.max() < min(0.99 * rounding, (1e-3 if up == 1 else 1e-2) * np.ptp(y))
    return None if is_rounding else float(x[excess.argmax()])


def _last_digit(values: Floats) -> float:
    """The place of the last decimal that any of these numbers has: 0.01 for 53.33 and 160."""
    numbers = values.tolist()
    return next((10.0**-n for n in range(9) if all(round(each, n) == each for each in numbers)), 0.0)
