"""A model in the kernel's arrays, and the kernel's paths back in the model's terms."""

import math

import numpy as np
from attrs import define

from marketsim.arrays import Floats, Indices
from marketsim.traffic.kernel import path_trees, shifts
from marketsim.traffic.kernel.path_trees import Graph, Pairs
from marketsim.traffic.kernel.shifts import Roads, Store
from marketsim.traffic.model.paths import PathFlows
from marketsim.traffic.model.roads import Network
from marketsim.traffic.model.traffic_model import Model

# The trees of one part see the same link costs and take a few milliseconds.
_FEWEST_PARTS = 48
_NODES_A_PART = 50_000
_REMEMBERED_NODES = 100_000_000
_RESERVE = 30
MAX_TIED_LINKS = 100_000_000


@define(eq=False)
class Part:
    """The classes of a few origins, and their paths."""

    classes: Indices
    pairs: Pairs
    store: Store


def graph_of(network: Network, *, reverse: bool = False) -> Graph:
    start, end = (network.head, network.tail) if reverse else (network.tail, network.head)
    leaving = np.argsort(start, kind="stable")
    first = np.searchsorted(start[leaving], np.arange(len(network.nodes) + 1))
    arrays = (first, leaving, end[leaving], network.tail)
    return Graph._make([*(array.astype(np.uint32) for array in arrays), network.is_zone.copy()])


def roads_of(model: Model) -> Roads:
    """After the real links comes one for each elastic class: staying home, at the inverse demand."""
    classes, delays, thresholds = model.classes, model.delays, model.thresholds
    home = (classes.slope * classes.pce)[classes.slope > 0]
    table = np.zeros((len(delays.free) + len(home), shifts.COLUMNS))
    own = [shifts.FREE, shifts.RISE, shifts.SCALE, shifts.POWER, shifts.PRELOAD]
    table[: len(delays.free), own] = np.transpose(
        [delays.free, delays.rise, delays.scale, delays.power, delays.preload]
    )
    table[len(delays.free) :, [shifts.RISE, shifts.POWER]] = 1.0
    table[len(delays.free) :, shifts.SCALE] = home
    table[len(delays.free) :, shifts.PRELOAD] = -_reserve(model)[classes.slope > 0]
    table[thresholds.link, shifts.CHARGE], table[thresholds.link, shifts.LEVEL] = (
        thresholds.charge,
        thresholds.level,
    )
    fixed = np.where(classes.usable, np.outer(classes.money_weights, model.money()), np.inf)
    fixed = np.pad(fixed, ((0, 0), (0, len(home))))
    return Roads(table, np.zeros_like(fixed), fixed, classes.money_weights)


def parts_of(model: Model) -> list[Part]:
    """The classes by vehicle and origin, each with its pinned paths. The parts depend on the model alone."""
    classes, nodes = model.classes, len(model.network.nodes)
    keys = classes.vehicle * nodes + classes.origin
    ranked = np.argsort(keys, kind="stable")
    bounds = np.append(np.unique(keys[ranked], return_index=True)[1], len(keys))
    count = len(bounds) - 1
    size = max(min(math.ceil(count / _FEWEST_PARTS), _NODES_A_PART // nodes), 1)
    width = nodes if count * nodes <= _REMEMBERED_NODES else 0
    paths, terms = _first_paths(model)
    rank = np.argsort(ranked)[paths.owner]
    by_rank = np.argsort(rank, kind="stable")
    first_path = np.searchsorted(rank[by_rank], np.arange(len(keys) + 1))
    cars, parts = classes.demand * classes.pce + _reserve(model), []
    for tree in range(0, count, size):
        first = bounds[tree : tree + size + 1]
        members, own = ranked[first[0] : first[-1]], first_path[first[0] : first[-1] + 1]
        order = np.full((len(first) - 1, width), -1, dtype=np.int32)
        origins = classes.origin[ranked[first[:-1]]]
        pairs = Pairs(
            origins,
            first - first[0],
            order,
            classes.destination[members],
            cars[members],
            classes.is_free[members],
        )
        chosen = by_rank[own[0] : own[-1]]
        taken, is_pinned = paths.take(chosen), np.ones(len(chosen), dtype=bool)
        starts, links = taken.starts.astype(np.uint32), taken.links.astype(np.uint32)
        store = Store(
            classes.vehicle[members], own - own[0], starts, links, taken.flow, terms[chosen], is_pinned
        )
        parts.append(Part(members, pairs, store))
    return parts


def _reserve(model: Model) -> Floats:
    """Cars beyond the demand that stay home at no cost, unless a discount makes a path cheaper still."""
    classes, reserve = model.classes, np.zeros(len(model.classes))
    reserve[model.pinned.owner[model.terms(model.pinned) < 0]] = _RESERVE
    return reserve * (classes.slope > 0) * (classes.demand + classes.typical_demand) * classes.pce


def _first_paths(model: Model) -> tuple[PathFlows, Floats]:
    elastic, count = np.flatnonzero(model.classes.slope > 0), len(model.tolls)
    steps = np.arange(len(elastic) + 1)
    home = PathFlows(elastic, steps, count + steps[:-1], np.zeros(len(elastic)), count)
    return model.pinned.followed_by(home), np.append(model.terms(model.pinned), home.flow)


def merged(stores: list[Store]) -> Store:
    def offsets(arrays: list[Indices]) -> Indices:
        return np.append(0, np.cumsum(np.concatenate([np.diff(array) for array in arrays]))).astype(
            arrays[0].dtype
        )

    columns = zip(Store._fields, map(list, zip(*stores, strict=True)), strict=True)
    return Store._make(
        offsets(each) if name in ("first", "starts") else np.concatenate(each) for name, each in columns
    )


def path_flows(model: Model, parts: list[Part]) -> PathFlows:
    """The paths that carry vehicles or are pinned."""
    store, count = merged([part.store for part in parts]), len(model.tolls)
    owner = np.repeat(np.concatenate([part.classes for part in parts]), np.diff(store.first))
    starts, links = store.starts.astype(np.int64), store.links.view(np.int32)
    paths = PathFlows(owner, starts, links, store.flow / model.classes.pce[owner], count)
    kept = np.flatnonzero(((store.flow > 0) | store.pinned) & (links[starts[:-1]] < count))
    return paths.take(kept[np.argsort(owner[kept], kind="stable")])


def cheap_paths(model: Model, costs: Floats, ceiling: Floats) -> PathFlows | None:
    """All paths whose links cost a class no more than its ceiling, in no order. None if they are too many."""
    graph, reverse = graph_of(model.network), graph_of(model.network, reverse=True)
    costs = np.where(model.classes.usable, costs, np.inf)
    ceiling = np.where(model.classes.is_free, ceiling, -np.inf)
    owners, lengths, links, steps = [], [], [], MAX_TIED_LINKS
    for part in parts_of(model):
        heads, found, steps = path_trees.cheap_paths(
            graph, reverse, costs, part.pairs, part.store.vehicle, ceiling[part.classes], steps
        )
        if steps < 0:
            return None
        owners.append(part.classes[heads[::2]])
        lengths.append(heads[1::2].astype(np.int64))
        links.append(found.view(np.int32))
    owner, starts = np.concatenate(owners), np.append(0, np.cumsum(np.concatenate(lengths)))
    return PathFlows(owner, starts, np.concatenate(links), np.zeros(len(owner)), len(model.tolls))
