"""Moving flow between the known paths of each pair, by Newton steps that update link costs at once."""

from typing import Any, NamedTuple

import numpy as np

from marketsim.arrays import Floats, Indices, Mask
from marketsim.traffic.kernel.compiling import compiled, entry

# The columns of `Roads.table`. A threshold costs LEVIED + PENALTY·(FLOW − LEVEL), kept within 0 to CHARGE.
FLOW, SLOPE, FREE, RISE, SCALE, POWER, PRELOAD, CHARGE, LEVEL, LEVIED, PENALTY = range(11)
COLUMNS = 11
_TRIES = 50


class Roads(NamedTuple):
    """Each link has a row of `table`. Each vehicle has one of `cost` and `fixed`, and a money `weight`."""

    table: Floats
    cost: Floats
    fixed: Floats
    weight: Floats


class Store(NamedTuple):
    """Pair k has the paths first[k] to first[k + 1]; path p has links[starts[p]:starts[p + 1]].

    Flows are in car equivalents. A `pinned` path is kept even while it is empty. Starts and links are
    unsigned, which spares numba a test for negative indices at every step.
    """

    vehicle: Indices
    first: Indices
    starts: Indices
    links: Indices
    flow: Floats
    term: Floats
    pinned: Mask


@compiled
def _update(table: Floats, cost: Floats, fixed: Floats, weight: Floats, link: int) -> None:
    ratio = max(table[link, FLOW] + table[link, PRELOAD], 0.0) / table[link, SCALE]
    power = table[link, POWER]
    if power == 4:
        factor = ratio * ratio * ratio
    elif power == 1:
        factor = 1.0
    else:
        # Below power 1 the slope at 0 is infinite, and no Newton step would leave it.
        factor = max(ratio, 1e-30) ** (power - 1)
    factor *= table[link, RISE]
    time, slope, charge = table[link, FREE] + factor * ratio, power * factor / table[link, SCALE], 0.0
    if table[link, CHARGE] > 0:
        charge = table[link, LEVIED] + table[link, PENALTY] * (table[link, FLOW] - table[link, LEVEL])
        if 0 < charge < table[link, CHARGE]:
            slope += table[link, PENALTY]
        charge = min(max(charge, 0.0), table[link, CHARGE])
    table[link, SLOPE] = slope
    for vehicle in range(len(weight)):
        cost[vehicle, link] = time + fixed[vehicle, link] + weight[vehicle] * charge


@entry
def load(roads: Roads, store: Store, update: bool) -> None:
    """Add the store's flows to the links; with `update`, bring all costs up to date."""
    table, cost, fixed, weight = roads
    for path in range(len(store.flow)):
        for at in range(store.starts[path], store.starts[path + 1]):
            table[store.links[at], FLOW] += store.flow[path]
    for link in range(len(table) if update else 0):
        _update(table, cost, fixed, weight, link)


@entry
def equalise(roads: Roads, store: Store, pairs: Indices, excess: Floats, passes: int) -> None:
    """Shift each pair's flow towards its cheapest path. `excess` gets what it paid above that path's cost."""
    table, cost, fixed, weight = roads
    vehicles, first, starts, links, flow, term, _ = store
    sign, differing, signs = (
        np.zeros(len(table), np.int8),
        np.empty(len(table), np.uint32),
        np.empty(len(table)),
    )
    for turn in range(passes * len(pairs)):
        pair = pairs[turn % len(pairs)]
        vehicle, best, least, paid, total = vehicles[pair], 0, np.inf, 0.0, 0.0
        for path in range(first[pair], first[pair + 1]):
            price = term[path]
            for at in range(starts[path], starts[path + 1]):
                price += cost[vehicle, links[at]]
            paid += flow[path] * price
            total += flow[path]
            if price < least:
                best, least = path, price
        excess[pair] = paid - total * least
        for path in range(first[pair], first[pair + 1]):
            if path == best or flow[path] == 0 or least == np.inf:
                continue
            for at in range(starts[best], starts[best + 1]):
                sign[links[at]] += 1
            for at in range(starts[path], starts[path + 1]):
                sign[links[at]] -= 1
            count, saving, slope = 0, term[path] - term[best], 0.0
            for side in (best, path):
                for at in range(starts[side], starts[side + 1]):
                    link = links[at]
                    if sign[link]:
                        differing[count], signs[count] = link, sign[link]
                        saving -= sign[link] * cost[vehicle, link]
                        slope += table[link, SLOPE]
                        sign[link] = 0
                        count += 1
            if not saving > 0:
                continue
            step, moved = min(flow[path], saving / slope), 0.0
            for _ in range(_TRIES):
                left = term[path] - term[best]
                for at in range(count):
                    table[differing[at], FLOW] += signs[at] * (step - moved)
                    _update(table, cost, fixed, weight, differing[at])
                    left -= signs[at] * cost[vehicle, differing[at]]
                moved, step = step, step / 2
                # A step onto a steep or kinked cost can overshoot by more than it mends.
                if left > -0.9 * saving - 1e-14 * abs(least):
                    break
            flow[path] -= moved
            flow[best] += moved


@compiled
def _advance(roads: Roads, store: Store, pairs: Indices, trend: Floats, steps: Floats) -> float:
    """Move the links' flows by each pair's step along the trend; the slope of the potential on arrival."""
    table, cost, fixed, weight = roads
    vehicles, first, starts, links, _, term, _ = store
    for each, pair in enumerate(pairs):
        for path in range(first[pair], first[pair + 1]):
            for at in range(starts[path], starts[path + 1]):
                table[links[at], FLOW] += steps[each] * trend[path]
    for link in range(len(table)):
        _update(table, cost, fixed, weight, link)
    slope = 0.0
    for each, pair in enumerate(pairs):
        for path in range(first[pair], first[pair + 1]):
            price = term[path]
            for at in range(starts[path], starts[path + 1]):
                price += cost[vehicles[pair], links[at]]
            slope += steps[each] * trend[path] * price
    return slope


@entry
def stride(roads: Roads, store: Store, pairs: Indices, trend: Floats) -> None:
    """Go on along `trend`, the last change in path flows, in doubling steps while that lowers the potential.

    Pairs that share a steep link undo most of each other's shifts, and would creep on like that for ever.
    """
    first, flow = store.first, store.flow
    room, steps = np.full(len(pairs), np.inf), np.empty(len(pairs))
    for each, pair in enumerate(pairs):
        # The rounding in a pair's total must not grow with the step.
        total, most = 0.0, first[pair]
        for path in range(first[pair], first[pair + 1]):
            total += trend[path]
            most = path if flow[path] > flow[most] else most
        trend[most] -= total
        for path in range(first[pair], first[pair + 1]):
            if trend[path] < 0:
                room[each] = min(room[each], flow[path] / -trend[path])
    for doubling in range(_TRIES):
        for each in range(len(pairs)):
            steps[each] = min(2.0**doubling, room[each])
        # The potential is convex: if it still falls at the step's end, it fell all the way.
        if not _advance(roads, store, pairs, trend, steps) < 0:
            _advance(roads, store, pairs, trend, -steps)
            return
        for each, pair in enumerate(pairs):
            room[each] -= steps[each]
            for path in range(first[pair], first[pair + 1]):
                flow[path] = max(flow[path] + steps[each] * trend[path], 0.0)


@entry
def contested(store: Store, link_count: int) -> tuple[Store, Any]:
    """The pairs with several paths, without the links that these all share, and each path's old place."""
    vehicles, first, starts, links, flow, term, pinned = store
    kept_vehicles, kept_first = np.empty_like(vehicles), np.zeros_like(first)
    kept_starts, kept_links, places = (
        np.zeros_like(starts),
        np.empty_like(links),
        np.empty(len(flow), np.int64),
    )
    uses, pairs, paths, size = np.zeros(link_count, np.int32), 0, 0, 0
    for pair in range(len(vehicles)):
        count, begin, end = first[pair + 1] - first[pair], starts[first[pair]], starts[first[pair + 1]]
        if count < 2:
            continue
        for at in range(begin, end):
            uses[links[at]] += 1
        for path in range(first[pair], first[pair + 1]):
            for at in range(starts[path], starts[path + 1]):
                if uses[links[at]] < count:
                    kept_links[size] = links[at]
                    size += 1
            places[paths], kept_starts[paths + 1] = path, size
            paths += 1
        for at in range(begin, end):
            uses[links[at]] = 0
        kept_vehicles[pairs], kept_first[pairs + 1] = vehicles[pair], paths
        pairs += 1
    heads = (kept_vehicles[:pairs], kept_first[: pairs + 1], kept_starts[: paths + 1], kept_links[:size])
    kept = Store(*heads, np.empty(paths), np.empty(paths), pinned[:paths])
    for path in range(paths):
        kept.flow[path], kept.term[path] = flow[places[path]], term[places[path]]
    return kept, places[:paths]
