"""A network drawn with its flows: a grid with its prices, or roads with their congestion.

Nodes stand at their coordinates, or else are placed from the links alone.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from scipy.sparse.csgraph import shortest_path

from marketsim.arrays import Floats
from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError
from marketsim.study.plot import style
from marketsim.study.plot.time_axis import starts_of

# Up to this many nodes have room for their names, and this many links for arrows.
_NAMED = 40
_LETTERS = 14
_SCHEMATIC = "Positions are schematic"
# It darkens steadily, so it reads without its hues too.
_CONGESTION = LinearSegmentedColormap.from_list("congestion", ["#c8c8c8", "#E69F00", "#D55E00", "#4d0f00"])
# Exact stress layout needs all distances between nodes; beyond this, a few pivots stand in for them.
_EXACT = 200
_PIVOTS = 60


def network(result: Result, *, period: int | None = None, ax: Axes | None = None) -> Axes:
    """Links as wide as their flow. A grid shows its prices and full lines; roads show flow over capacity.

    A grid is drawn in `period`, or else in the one in which its prices differ most.
    """
    tables = style.tables_of(result, "flows", "links")
    ax = style.axes(ax)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    if "links" not in tables:
        title, notes, handles = _grid(ax, tables, period)
    elif period is None:
        title, notes, handles = _roads(ax, tables)
    else:
        raise InputError("A road network has no periods. Leave out `period`.")
    ax.margins(0.08)
    style.titled(ax, title, [*notes, style.caveat(result)])
    style.legend(ax, handles)
    return ax


def _grid(
    ax: Axes, tables: Mapping[str, pd.DataFrame], period: int | None
) -> tuple[str, list[str], list[Any]]:
    by_period = tables["prices"].groupby("period")["price"]
    spread = (by_period.max() - by_period.min()).fillna(0)
    if period is not None and period not in spread.index:
        raise InputError(f"There is no period {period!r}. Give one from 1 to {len(spread)}.")
    chosen = spread.idxmax() if period is None else period
    lines, prices = (tables[name][tables[name]["period"] == chosen] for name in ("flows", "prices"))
    nodes = list(dict.fromkeys([*prices["node"], *lines["from"], *lines["to"]]))
    points, is_real = _coordinates(nodes, lines, tables.get("nodes"))
    flow = lines["flow"].to_numpy(float)
    ends = _ends(points, nodes, lines, is_directed=False)
    ends[flow < 0] = ends[flow < 0, ::-1]
    is_full = np.abs(flow) >= lines["capacity"].to_numpy(float) * (1 - 1e-6)
    colours = np.where(is_full, style.ALERT, style.GREY)
    handles = _links(ax, ends, np.abs(flow), is_full, len(nodes), "MW", colors=colours)[1]
    if is_full.any():
        handles.append(Line2D([], [], color=style.ALERT, linewidth=3, label="line at its limit"))
    price = prices.set_index("node")["price"].reindex(nodes).to_numpy(float)
    dots = _nodes(ax, points, nodes, price)
    ax.figure.colorbar(dots, ax=ax, label="Price (currency/MWh)", shrink=0.85, format="%.6g")
    title = "Flows and prices" + f" in period {chosen}" * (len(spread) > 1)
    if (starts := starts_of(tables)) is not None:
        title += f", {starts[chosen]:%Y-%m-%d %H:%M}"
    return title, [_SCHEMATIC * (not is_real)], handles


def _roads(ax: Axes, tables: Mapping[str, pd.DataFrame]) -> tuple[str, list[str], list[Any]]:
    links = tables["links"]
    nodes = list(dict.fromkeys([*links["from"], *links["to"]]))
    points, is_real = _coordinates(nodes, links, tables.get("nodes"))
    flow = links["flow"].to_numpy(float)
    capacity = links["capacity"].to_numpy(float) if "capacity" in links else np.full(len(links), np.nan)
    has_capacity = np.isfinite(capacity) & (capacity > 0)
    if has_capacity.any():
        shade, label = flow / np.where(has_capacity, capacity, np.inf), "Flow / capacity"
        # A few overloaded links must not wash out all the others.
        scale = Normalize(0, max(float(np.quantile(shade, 0.99)), 1.0))
    else:
        shade, label = links["cost"].to_numpy(float), "Link cost (per trip)"
        scale = Normalize(*style.span(shade))
    ends = _ends(points, nodes, links, is_directed=True)
    drawn, handles = _links(
        ax, ends, flow, shade, len(nodes), "trips", array=shade, cmap=_CONGESTION, norm=scale
    )
    is_cut = shade.max() > (scale.vmax or 0)
    ax.figure.colorbar(drawn, ax=ax, label=label, shrink=0.85, extend="max" if is_cut else "neither")
    if len(nodes) <= _NAMED:
        _nodes(ax, points, nodes, None)
    return (
        "Flows and congestion",
        [_SCHEMATIC * (not is_real), "Traffic keeps right" * (len(links) > _NAMED)],
        handles,
    )


def _ends(points: Floats, nodes: list[str], links: pd.DataFrame, is_directed: bool) -> Floats:
    """Both ends of each link. Links between the same two nodes lie side by side, and traffic keeps right."""
    tails, heads = (pd.Index(nodes).get_indexer(links[end]) for end in ("from", "to"))
    first, second = np.minimum(tails, heads), np.maximum(tails, heads)
    is_back = (tails > heads) & is_directed
    pairs = pd.DataFrame({"first": first, "second": second, "back": is_back}).sort_values(
        "back", kind="stable"
    )
    groups = pairs.groupby(["first", "second"])["back"]
    lanes = (groups.cumcount() - (groups.transform("size") - 1) / 2).sort_index().to_numpy()
    along = points[second] - points[first]
    right = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    lane = np.ptp(points, axis=0).max() * _widest(len(nodes)) / 400
    return np.stack([points[tails], points[heads]], axis=1) - (lane * lanes[:, None] * right)[:, None]


def _widest(count: int) -> float:
    return float(np.clip(55 / np.sqrt(count), 1.5, 6))


def _links(
    ax: Axes, ends: Floats, flow: Floats, rank: Any, count: int, unit: str, **colouring: Any
) -> tuple[LineCollection, list[Any]]:
    """Draw the links, those of highest `rank` on top. Gives them, and a key to their widths."""
    order, most = np.argsort(rank, kind="stable"), float(flow.max()) or 1.0

    def width(amount: Any) -> Any:
        return _widest(count) * (0.12 + 0.88 * np.maximum(amount, 0) / most)

    ordered = {key: each[order] if key in ("colors", "array") else each for key, each in colouring.items()}
    drawn = LineCollection(list(ends[order]), linewidths=width(flow[order]), capstyle="round", **ordered)
    ax.add_collection(drawn)
    ax.autoscale_view()
    if len(ends) <= _NAMED:
        for tail, head in ends[flow > 1e-6 * most]:
            arrow = {
                "arrowstyle": "-|>,head_length=0.8,head_width=0.25",
                "color": "#222222",
                "linewidth": 0,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            tip, rear = (tuple(tail + share * (head - tail)) for share in (0.66, 0.6))
            ax.annotate("", tip, rear, arrowprops=arrow | {"mutation_scale": 13})
    amounts = [float(f"{share * most:.1g}") for share in (0.2, 0.9)]
    labels = [f"{each:,.0f} {unit}" if each >= 1 else f"{each:g} {unit}" for each in amounts]
    key = zip(amounts, labels, strict=True)
    return drawn, [
        Line2D([], [], color=style.GREY, linewidth=width(each), label=label) for each, label in key
    ]


def _nodes(ax: Axes, points: Floats, nodes: list[str], price: Floats | None) -> Any:
    named = _with_room(ax, points, nodes) if len(nodes) <= _NAMED else []
    look: dict[str, Any] = {"c": "white"}
    if price is not None:
        look = {"c": price, "cmap": style.SCALE, "norm": Normalize(*style.span(price))}
    sizes = np.full(len(nodes), np.clip(5000 / len(nodes), 3, 50))
    sizes[named] = 200
    x, y = points.T
    dots: Any = ax.scatter(x, y, sizes, edgecolors="#444444", linewidths=0.7 * bool(named), zorder=4, **look)
    for place in named:
        words: dict[str, Any] = {"fontsize": 8, "ha": "center", "va": "center", "zorder": 5}
        if len(nodes[place]) <= 2:
            words["color"] = "white" if price is not None and dots.norm(price[place]) < 0.6 else "black"
        else:
            words["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
            words |= {"xytext": (0, 14), "textcoords": "offset points"}
        ax.annotate(style.text(nodes[place], _LETTERS), points[place], **words)
    return dots


def _with_room(ax: Axes, points: Floats, nodes: list[str]) -> list[int]:
    """The nodes whose names can be written without one running into another."""
    room = 0.85 * np.array(ax.bbox.size) * 72 / ax.figure.dpi
    spots = points / max((np.ptp(points, axis=0) / room).max(), 1e-300)
    widths = np.array([max(13, 5 * min(len(name), _LETTERS)) for name in nodes])
    named: list[int] = []
    for place in range(len(nodes)):
        across, up = np.abs(spots[named] - spots[place]).T
        if ((across > (widths[named] + widths[place]) / 2) | (up > 12)).all():
            named.append(place)
    return named


def _coordinates(
    nodes: Sequence[str], links: pd.DataFrame, known: pd.DataFrame | None
) -> tuple[Floats, bool]:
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
