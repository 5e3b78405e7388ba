"""Travel time on each link as a function of the flows."""

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, Mask, Sparse


@frozen(eq=False)
class Delays:
    """time = free + rise · (load / scale)^power + cross · load, where load = flow + preload.

    That covers linear and BPR links. A link of constant time has rise 0 and power 1.
    """

    free: Floats
    rise: Floats
    scale: Floats
    power: Floats
    preload: Floats
    cross: Sparse

    @property
    def is_linear(self) -> bool:
        return bool((self.power == 1).all())

    @property
    def is_separable(self) -> bool:
        return self.cross.nnz == 0

    @property
    def slopes(self) -> Sparse:
        """The derivatives of linear times."""
        return sp.csr_array(sp.diags_array(self.rise / self.scale) + self.cross)

    @property
    def matters(self) -> Mask:
        """The links whose flow changes some time."""
        return (self.rise > 0) | (abs(self.cross).sum(axis=0) > 0)

    def at(self, flow: Floats) -> Floats:
        load = flow + self.preload
        return self.free + self._congestion(load) + self.cross @ load

    def integral(self, flow: Floats) -> float:
        """The integral of the times from no flow to `flow`; NaN where it depends on the way taken."""
        if (self.cross != self.cross.T).nnz:
            return np.nan
        load = flow + self.preload
        own = (load * self._congestion(load) - self.preload * self._congestion(self.preload)) / (
            self.power + 1
        )
        return float(own.sum() + flow @ (self.free + self.cross @ (self.preload + flow / 2)))

    def marginal(self) -> "Delays":
        """What one more car adds to the time of all, itself included."""
        return evolve(self, rise=self.rise * (self.power + 1), cross=sp.csr_array(self.cross + self.cross.T))

    def flow_after(self, flow: Floats, change: float) -> Floats:
        """The flow at which each link's own time has changed by `change`, or is at its least."""
        congestion = np.maximum(self._congestion(flow + self.preload) + change, 0.0)
        ratio = congestion / np.where(self.rise > 0, self.rise, np.inf)
        return np.where(self.rise > 0, self.scale * ratio ** (1 / self.power) - self.preload, flow)

    def _congestion(self, load: Floats) -> Floats:
        return self.rise * (np.maximum(load, 0.0) / self.scale) ** self.power
