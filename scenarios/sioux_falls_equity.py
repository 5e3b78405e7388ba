"""The paper's Table 3: three OD pairs on 14 paths through a congested part of Sioux Falls.

Whenever path 5 is used, path 7 must carry a share of the trips from 3 to 18. A link costs its flow less an
offset. The offsets printed in the paper do not give its table; with four of them changed, they do.

    marketsim scenarios/sioux_falls_equity.py --set min_share=0.3 --set max_share=0.4
"""

from typing import Literal

import marketsim as ms
from marketsim.traffic import Equity, Link, Network, ODClass, TrafficGame

# Each link's number: from, to, and its offset as printed.
LINKS = {
    6: (3, 4, 200),
    9: (4, 5, 500),
    12: (5, 6, 800),
    13: (5, 9, 800),
    16: (6, 8, 800),
    24: (9, 8, 800),
    20: (8, 7, 1000),
    25: (9, 10, 800),
    26: (10, 9, 800),
    22: (8, 16, 800),
    47: (16, 8, 800),
    18: (7, 18, 500),
    54: (18, 7, 500),
    36: (12, 11, 800),
    32: (11, 10, 500),
    29: (10, 16, 400),
    50: (16, 18, 300),
    30: (10, 17, 500),
    52: (17, 16, 300),
}
CHANGES = {"table": {36: 200, 32: 500, 29: 800, 50: 500}, "printed": {}}
PATHS = {
    (3, 7): [
        (6, 9, 12, 16, 20),
        (6, 9, 13, 24, 20),
        (6, 9, 12, 16, 22, 50, 54),
        (6, 9, 13, 25, 29, 50, 54),
    ],
    (3, 18): [
        (6, 9, 12, 16, 20, 18),
        (6, 9, 13, 25, 29, 50),
        (6, 9, 12, 16, 22, 50),
        (6, 9, 13, 24, 20, 18),
        (6, 9, 13, 24, 22, 50),
    ],
    (12, 7): [
        (36, 32, 30, 52, 50, 54),
        (36, 32, 29, 50, 54),
        (36, 32, 26, 24, 20),
        (36, 32, 29, 47, 20),
        (36, 32, 30, 52, 47, 20),
    ],
}


def scenario(
    min_share: float = 0.0, max_share: float = 1.0, offsets: Literal["table", "printed"] = "table"
) -> TrafficGame:
    if offsets not in CHANGES:
        raise ms.InputError(f"There are no offsets {offsets!r}. Choose table or printed.")
    network = Network(
        Link(tail, head, time=-CHANGES[offsets].get(name, offset), slope=1, name=name)
        for name, (tail, head, offset) in LINKS.items()
    )
    paths = {pair: [network.path(links=links) for links in listed] for pair, listed in PATHS.items()}
    fifth, _, seventh, *_ = paths[3, 18]
    return TrafficGame(
        network,
        [ODClass(*pair, demand=500, slope=1, paths=own) for pair, own in paths.items()],
        rules=[Equity(seventh, min_share, max_share, when_used=fifth)],
    )
