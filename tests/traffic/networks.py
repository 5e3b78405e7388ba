"""Networks that several test files use."""

from itertools import permutations, product

import numpy as np
from scipy.optimize import brentq

from marketsim import traffic
from marketsim.traffic import Link, Network, ODClass, TrafficGame

FACTORS = {"Chicago-Sketch": {"toll_factor": 0.02, "distance_factor": 0.04}}


def two_roads(**first):
    """Parallel links that cost 10 + x and 20 + x."""
    return Network([Link(1, 2, 10, 1, **first), Link(1, 2, 20, 1)])


def thirty_trips(network=None, **options):
    return TrafficGame(network or two_roads(), ODClass(1, 2, 30), **options)


def split(trips=3000, capacity=1800, toll=0):
    """The flows at which BPR links of time 10 and 12, and of this capacity and 1,500, cost the same."""

    def excess(flow):
        return 10 + 1.5 * (flow / capacity) ** 4 + toll - 12 - 1.8 * ((trips - flow) / 1500) ** 4

    first = brentq(excess, 0, trips)
    return [first, trips - first]


def flows(result, table="links"):
    return result.tables[table]["flow"].tolist()


def random_links(seed, *, rows=2, columns=3, flat=0.2):
    """A two-way grid with one doubled link. Small whole numbers make many ties."""
    random = np.random.default_rng(seed)
    cells = list(product(range(rows), range(columns)))
    ends = [
        (a, b)
        for a, b in permutations(range(len(cells)), 2)
        if np.abs(np.subtract(cells[a], cells[b])).sum() == 1
    ]
    ends.append(ends[random.integers(len(ends))])
    return [
        Link(
            tail, head, float(random.integers(1, 4)), float(random.integers(1, 3) * (random.random() > flat))
        )
        for tail, head in ends
    ]


def random_classes(seed, nodes=6, count=3, **options):
    random = np.random.default_rng(seed + 1000)
    pairs = random.permutation(list(permutations(range(nodes), 2)))[:count].tolist()
    return [
        ODClass(*pair, float(random.integers(5, 30)), slope=float(random.choice([0, 0, 0.5])), **options)
        for pair in pairs
    ]


def tntp_file(shared, name, kind):
    return next((shared / "data" / "tntp" / name).glob(f"*_{kind}.tntp"))


def city(shared, name):
    network = traffic.read_tntp_network(tntp_file(shared, name, "net"))
    return TrafficGame(
        network, traffic.read_tntp_trips(tntp_file(shared, name, "trips")), **FACTORS.get(name, {})
    )
