"""The paper's five-link network: Table 1 for `test` 1 to 4, and Table 2 with an equity rule.

marketsim scenarios/five_link_equity.py --set min_share=0.3
"""

import marketsim as ms
from marketsim.traffic import Equity, Link, Network, ODClass, TrafficGame

# What each path's cost lies below the flows on its links, and each pair's demand at cost 0.
TESTS = {
    1: ((24, 24, 24, 24), (30, 40)),
    2: ((24, 24, 24, 24), (40, 40)),
    3: ((40, 20, 15, 20), (40, 40)),
    4: ((40, 20, 15, 20), (40, 80)),
}


def scenario(test: int = 1, min_share: float = 0.0, max_share: float = 1.0) -> TrafficGame:
    if test not in TESTS:
        raise ms.InputError(f"There is no test {test!r}. Choose 1, 2, 3 or 4.")
    offsets, demands = TESTS[test]
    network = Network(Link(tail, head, slope=1) for tail, head in [(1, 3), (2, 3), (3, 4), (3, 4), (4, 5)])
    paths = [network.path(links=links) for links in [(1, 3, 5), (1, 4, 5), (2, 3, 5), (2, 4, 5)]]
    return TrafficGame(
        network,
        [
            ODClass(1, 5, demands[0], slope=1, paths=paths[:2]),
            ODClass(2, 5, demands[1], slope=1, paths=paths[2:]),
        ],
        path_costs={path: -offset for path, offset in zip(paths, offsets, strict=True)},
        rules=[Equity(paths[0], min_share, max_share, when_used=paths[1])],
        # Path flows are not unique. Table 2 redirects no more than the rule asks for.
        minimize=paths[0].flow,
    )
