import itertools
import runpy
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import marketsim as ms
from marketsim.power import Demand, Market, Producer, Unit
from tests.study.markets import write_firm
from tests.support import ROOT, scenario


@pytest.fixture
def ax():
    return Figure(figsize=(6.4, 4.7), layout="constrained").add_subplot()


@pytest.fixture(scope="module")
def storage():
    return ms.sweep(scenario("two_node_storage"), {"storage_capacity": [10, 0, 5]})


def lines(ax):
    return {line.get_label(): line for line in ax.get_lines()}


def notes(ax):
    return "\n".join(text.get_text() for text in ax.texts)


def test_figure_4_draws_the_storage_operator_s_parabola_in_order(storage, ax):
    assert ms.plot.sweep(storage, ax=ax) is ax
    x, y = lines(ax)["Storage"].get_data()
    assert list(x) == [0, 5, 10]
    assert y == pytest.approx((93 - 5 * x) * x, abs=1e-6)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Storage capacity (MWh)", "Payoff (currency)")


def test_labels_choose_rows(storage, ax):
    ms.plot.sweep(storage, "prices.price:period=2", ax=ax)
    assert lines(ax)["node 2"].get_ydata() == pytest.approx([100.5, 75.5, 50.5])
    with pytest.raises(ms.InputError, match="Did you mean 'Storage'"):
        ms.plot.sweep(storage, "players.payoff:storage", ax=ax)


def test_a_player_keeps_its_colour(storage):
    together, alone, stack = Figure().subplots(3)
    ms.plot.sweep(storage, ax=together)
    ms.plot.sweep(storage, "players.payoff:B", ax=alone)
    ms.plot.dispatch(storage[0], ax=stack)
    layer = next(patch for patch in stack.patches if patch.get_label() == "B")
    colours = [lines(together)["B"].get_color(), lines(alone)["B"].get_color(), layer.get_facecolor()]
    assert len({to_hex(each) for each in colours}) == 1


def test_points_that_are_no_equilibria_are_crossed_and_failed_ones_are_gaps(ax):
    costs = {"expansion_cost": [7.4, np.inf, 8.1]}
    market = scenario("two_node_storage")
    sweep = ms.sweep(lambda expansion_cost: market(30, int(expansion_cost * 10) / 10), costs)
    ms.plot.sweep(sweep, "players.payoff:B", ax=ax)
    assert list(np.isnan(lines(ax)["B"].get_ydata())) == [False, True, False]
    assert list(lines(ax)["not an equilibrium"].get_xdata()) == [0]
    assert list(lines(ax)["no point (error)"].get_xdata()) == [1]


def test_two_parameters_give_a_heat_map(tmp_path, ax):
    sweep = ms.sweep(write_firm(tmp_path), {"cost": [10, 40], "capacity": [5, 20, 60]}, fixed={"least": 9})
    ms.plot.sweep(sweep, "prices.price", ax=ax)
    cells = ax.collections[0].get_array().filled(-1)
    assert cells == pytest.approx(np.array([[-1, -1], [80, 80], [55, 70]]))
    assert ax.get_ylabel() == "Capacity (MW)"


def crowd(count, periods=3):
    """A result with a producer at each node of a ring, under awkward names."""
    names = [f"_${k}^{{ with a rather long name" for k in range(count)]
    cells = pd.DataFrame(itertools.product(range(count), range(1, periods + 1)), columns=["k", "period"])
    cells["node"], cells["player"] = cells["k"].astype(str), [names[k] for k in cells["k"]]
    ring = {"from": cells["node"], "to": ((cells["k"] + 1) % count).astype(str), "capacity": count - 1}
    tables = {
        "players": pd.DataFrame({"player": names, "payoff": np.arange(count) * 1e4, "gain": 500.0}),
        "prices": cells.assign(price=cells["k"] * cells["period"] * 1.0)[["node", "period", "price"]],
        "dispatch": cells.assign(output=cells["k"] * 1.0),
        "flows": cells.assign(flow=cells["k"] * 1.0, **ring),
    }
    return ms.Result("stationary", tables=tables)


@pytest.mark.parametrize(
    ("plot", "words"),
    [
        ("prices", "all 300 nodes"),
        ("dispatch", "7 largest of 300"),
        ("gains", "15 largest of 300"),
        ("network", "limit"),
    ],
)
def test_hundreds_are_summed_up_in_words_that_do_not_overlap(ax, plot, words):
    getattr(ms.plot, plot)(crowd(300), ax=ax)
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    texts = [*ax.texts, *ax.get_legend().get_texts(), *([ax.xaxis.label] if ax.axison else [])]
    assert words in " ".join(text.get_text() for text in texts)
    assert "Not a checked equilibrium" in notes(ax)
    boxes = [text.get_window_extent(canvas.get_renderer()) for text in texts]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_the_dispatch_stack_adds_up_to_demand(storage, ax):
    ms.plot.dispatch(storage[0], ax=ax)
    layers = {patch.get_label(): patch.get_data() for patch in ax.patches}
    demand = layers.pop("demand").values
    assert sum(each.values - each.baseline for each in layers.values()) == pytest.approx(demand)
    assert layers["storage charges"].values[0] == pytest.approx(-10)
    assert layers["storage discharges"].values[1] == pytest.approx(demand[1])


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_bars_are_labelled_in_any_unit_and_rounding_reads_0(ax, unit):
    values = np.array([2.5, 1e-13]) * unit
    players = pd.DataFrame({"player": ["A", "B"], "payoff": values, "gain": [unit, 0]})
    prices = pd.DataFrame({"name": ["a", "b"], "price": values})
    result = ms.Result("stationary", tables={"players": players, "prices": prices})
    assert notes(ms.plot.gains(result, ax=ax)).startswith(f"{2.5 * unit:g}, gains {unit:g}\n0\n")
    ax.clear()
    assert notes(ms.plot.prices(result, ax=ax)).startswith(f"{2.5 * unit:g}\n0\n")


@pytest.mark.parametrize("plot", ["prices", "dispatch"])
@pytest.mark.parametrize(
    ("times", "hours", "tick"),
    [
        (pd.date_range("2030-03-31", periods=23, freq="h", tz="Europe/Berlin"), None, "12:00"),
        (pd.date_range("2030", periods=12, freq="MS"), None, "Jul"),
        (pd.date_range("2030", periods=5, freq="h"), 100, "2030-01-01\n03:00"),
    ],
)
def test_a_market_with_time_stamps_is_drawn_against_them(ax, plot, times, hours, tick):
    load = Demand(pd.Series(np.arange(len(times)) + 1.0, times))
    result = ms.solve(Market([Producer("A", [Unit("a", quadratic_cost=1)])], load, hours=hours))
    getattr(ms.plot, plot)(result, ax=ax)
    places = {each.get_text(): each.get_position()[0] for each in ax.get_xticklabels()}
    edges = ax.get_lines()[0].get_xdata() if plot == "prices" else ax.patches[0].get_data().edges
    # The clocks go forward that night, so noon starts the twelfth period.
    assert places[tick] == pytest.approx(edges[{"12:00": 11, "Jul": 6}.get(tick, 3)], abs=1e-6)


def test_roads_are_drawn_at_their_coordinates(ax):
    links = pd.DataFrame(
        {"from": ["a", "b"], "to": ["b", "c"], "flow": [1.0, 3], "cost": 1.0, "capacity": 2.0}
    )
    nodes = pd.DataFrame({"node": ["c", "b", "a"], "x": [5.0, 1, 0], "y": [2.0, 0, 0]})
    ms.plot.network(ms.Result("equilibrium", tables={"links": links, "nodes": nodes}), ax=ax)
    drawn = ax.collections[0]
    assert np.array(drawn.get_segments()).tolist() == [[[0, 0], [1, 0]], [[1, 0], [5, 2]]]
    assert list(drawn.get_array()) == [0.5, 1.5]


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_a_file_has_the_format_of_its_name_and_is_the_same_twice(tmp_path, suffix, start):
    files = [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for file in files:
        ms.plot.save(crowd(3), file, "network")
    assert files[0].read_bytes().startswith(start)
    assert files[0].read_bytes() == files[1].read_bytes()
    assert sorted(tmp_path.iterdir()) == files


def test_a_notebook_gets_the_panels_that_suit(storage):
    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    def titles(outcome):
        return [title for ax in ms.plot.figure(outcome).axes if (title := ax.get_title("left"))]

    assert titles(storage) == ["Profits", "Prices"]
    assert titles(storage[0]) == ["Prices", "Dispatch", "Payoffs and gains", "Flows and prices in period 2"]
    plt.close("all")


def test_what_cannot_be_drawn_is_explained(storage):
    with pytest.raises(ms.InputError, match="status is 'infeasible'"):
        ms.plot.prices(ms.Result("infeasible"))
    with pytest.raises(ms.InputError, match=r"Give sweep\[k\]"):
        ms.plot.prices(storage)


def test_one_command_redraws_every_figure_of_the_project(tmp_path):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    (tmp_path / "plots").mkdir()
    runpy.run_path(shutil.copy(ROOT / "plots" / "redraw.py", tmp_path / "plots"), run_name="__main__")
    drawn, kept = ({file.name for file in (root / "plots").glob("*.png")} for root in (tmp_path, ROOT))
    assert drawn == kept
