"""Reach, islands and loops of random grids, against networkx and linear algebra."""

import networkx as nx
import numpy as np
import pytest

from marketsim.power.formulation import topology


@pytest.mark.parametrize("seed", range(20))
def test_reach_islands_and_a_cycle_basis(seed):
    random, count = np.random.default_rng(seed), 12
    edges = [tuple(random.choice(count, 2, replace=False).tolist()) for _ in range(seed)]
    graph = nx.MultiDiGraph(edges)
    graph.add_nodes_from(range(count))

    reached = topology.reached(count, np.array(edges, dtype=int).reshape(-1, 2), np.array([0, 1, 1]))
    assert sorted(reached) == sorted({0, 1} | nx.descendants(graph, 0) | nx.descendants(graph, 1))

    centres, islands = topology.islands(count, edges), list(nx.weakly_connected_components(graph))
    assert all(set(np.flatnonzero(centres == centres[min(island)])) == island for island in islands)

    loops = topology.loops(count, edges)
    assert len(loops) == len(edges) - count + len(islands)
    basis, incidence = np.zeros((len(loops), len(edges))), np.zeros((len(edges), count))
    for row, loop in enumerate(loops):
        for edge, direction in loop:
            basis[row, edge] = direction
    for edge, ends in enumerate(edges):
        incidence[edge, ends] = 1, -1
    assert not (basis @ incidence).any()
    assert not loops or np.linalg.matrix_rank(basis) == len(loops)
