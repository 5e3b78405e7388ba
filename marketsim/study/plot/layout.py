"""Places for the nodes of a network, from its coordinates or else from its links alone."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from marketsim.arrays import Floats

# Exact stress layout needs all distances between nodes; beyond this, a few pivots stand in for them.
_EXACT = 200
_PIVOTS = 60


def places(nodes: Sequence[str], links: pd.DataFrame, known: pd.DataFrame | None) -> tuple[Floats, bool]:
    """A row of x and y for each node, and whether these are its real coordinates."""
    if known is not None and {"node", "x", "y"} <= set(known.columns):
        given = known.drop_duplicates("node").set_index("node")[["x", "y"]].reindex(nodes).to_numpy(float)
        if np.isfinite(given).all() and np.ptp(given, axis=0).any():
            return given, True
    graph = nx.Graph()
    graph.add_nodes_from(range(len(nodes)))
    index = pd.Index(nodes)
    graph.add_edges_from(zip(index.get_indexer(links["from"]), index.get_indexer(links["to"]), strict=True))
    # Islands are joined by links that are never drawn, which sets them beside each other.
    nx.add_path(graph, sorted(min(island) for island in nx.connected_components(graph)))
    points = _pivot_scaling(graph)
    if 2 < len(nodes) <= _EXACT:
        # Symmetric nodes start on the same spot, from which they would never part.
        start = points + np.random.default_rng(0).normal(0, 0.02, points.shape)
        points = np.array(list(nx.kamada_kawai_layout(graph, pos=dict(enumerate(start))).values()))
    return points, False


def _pivot_scaling(graph: nx.Graph) -> Floats:
    """Brandes and Pich's PivotMDS: classical scaling of the distances to a few far-apart nodes."""
    matrix = nx.to_scipy_sparse_array(graph, format="csr")
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    nearest, distances = np.full(len(graph), np.inf), []
    for _ in range(min(_PIVOTS, len(graph))):
        distances.append(shortest_path(matrix, unweighted=True, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, distances[-1])
    squares = np.square(distances).T
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.zeros((len(graph), 2))
    points[:, : len(sizes)] = vectors[:, :2] * np.sqrt(sizes[:2])
    return points / (np.abs(points).max() or 1.0)
