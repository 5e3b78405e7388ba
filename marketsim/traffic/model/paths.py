"""Paths: one as a user names it, and many as flat arrays."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Literal

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices, Sparse, spans

ARROW = "→"


@frozen
class Path:
    """A chain of links, by their names. `Network.path` makes one."""

    links: tuple[str, ...]
    origin: str
    destination: str

    @property
    def flow(self) -> cp.Expression:
        """The vehicles on this path, for use in rules, `maximize`, `minimize` and `Result.value`."""
        return Measure("path", self)

    @property
    def trips(self) -> cp.Expression:
        """The vehicles on all paths from its origin to its destination, for the same uses."""
        return Measure("trips", self)

    def __str__(self) -> str:
        return ARROW.join(self.links)


class Measure(cp.Variable):
    """A sum of path flows that can be named before the paths are known. Each route puts in its own terms."""

    def __init__(self, kind: Literal["path", "trips", "link"], path: Path) -> None:
        subject = f"{path.origin}-{path.destination}" if kind == "trips" else path
        super().__init__(name=f"{'flow' if kind == 'path' else kind}[{subject}]")
        self.kind, self.path = kind, path


@frozen(eq=False, slots=False)
class PathFlows:
    """Path p belongs to class `owner[p]`, runs over `links[starts[p]:starts[p + 1]]` and carries `flow[p]`.

    The owners are in rising order.
    """

    owner: Indices
    starts: Indices
    links: Indices
    flow: Floats
    link_count: int

    @classmethod
    def of(cls, paths: Sequence[tuple[int, Sequence[int]]], link_count: int) -> "PathFlows":
        """Empty paths from pairs of an owner and links."""
        owner = np.array([each for each, _ in paths], dtype=np.int64)
        starts = np.cumsum([0, *(len(links) for _, links in paths)])
        links = np.fromiter(chain.from_iterable(links for _, links in paths), dtype=np.int32)
        return cls(owner, starts, links, np.zeros(len(paths)), link_count)

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def incidence(self) -> Sparse:
        """One row a path, one column a link. It has its own indices, because scipy sorts them in place."""
        entries = (np.ones(len(self.links)), self.links.astype(np.int32), self.starts.astype(np.int32))
        return sp.csr_array(entries, shape=(len(self), self.link_count))

    def links_of(self, path: int) -> tuple[int, ...]:
        return tuple(self.links[self.starts[path] : self.starts[path + 1]].tolist())

    def owned_by(self, owner: int) -> range:
        return range(*np.searchsorted(self.owner, [owner, owner + 1]))

    def find(self, owners: Iterable[int], links: tuple[int, ...]) -> list[int]:
        """Where these classes have this path."""
        return [path for owner in owners for path in self.owned_by(owner) if self.links_of(path) == links]

    def with_flow(self, flow: Floats) -> "PathFlows":
        return evolve(self, flow=flow)

    def take(self, paths: Indices) -> "PathFlows":
        lengths = np.diff(self.starts)[paths]
        starts, links = np.append(0, np.cumsum(lengths)), self.links[spans(self.starts[paths], lengths)]
        return PathFlows(self.owner[paths], starts, links, self.flow[paths], self.link_count)

    def followed_by(self, other: "PathFlows") -> "PathFlows":
        """Both sets of paths end to end, which leaves the owners out of order."""
        return PathFlows(
            np.append(self.owner, other.owner),
            np.append(self.starts, self.starts[-1] + other.starts[1:]),
            np.append(self.links, other.links),
            np.append(self.flow, other.flow),
            self.link_count,
        )

    def joined(self, other: "PathFlows") -> "PathFlows":
        """These paths, and after them in each class those of `other` that are new."""
        both = self.followed_by(other)
        # A path without loops is known by its set of links, and so by a sum of random 64-bit numbers.
        codes = np.random.default_rng(0).integers(2**64, size=self.link_count + 1, dtype=np.uint64)
        keys = np.add.reduceat(codes[both.links], both.starts[:-1]) + codes[-1] * both.owner.astype(np.uint64)
        first = np.sort(np.unique(keys, return_index=True)[1])
        return both.take(first[np.argsort(both.owner[first], kind="stable")])

    def names(self, link_names: Sequence[str]) -> list[str]:
        """Each path as text. One join for all is several times as fast as one for each."""
        words = np.array([name + end for end in (ARROW, "\n") for name in link_names], dtype=object)
        chosen = self.links.astype(np.int64)
        chosen[self.starts[1:] - 1] += len(link_names)
        return "".join(words[chosen].tolist()).split("\n")[:-1]
