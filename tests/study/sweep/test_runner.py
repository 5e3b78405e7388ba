import functools
import importlib
import itertools
import json
import os
import pickle
import random
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import marketsim as ms
from marketsim.study.outcomes.display import sweep_json
from marketsim.study.outcomes.encoding import encode_result
from marketsim.study.outcomes.sweep_result import Collector
from tests.study.markets import FIRST_LINE, assert_same, write_firm
from tests.support import scenario


def test_a_product_gives_tidy_tables_with_the_last_parameter_fastest(tmp_path):
    sweep = ms.sweep(write_firm(tmp_path), {"cost": np.array([10, 40]), "capacity": range(20, 61, 20)})
    prices = sweep.tables["prices"]
    assert list(prices.columns[:3]) == ["point", "cost", "capacity"]
    assert list(prices["capacity"]) == [20, 40, 60] * 2
    assert list(prices["price"]) == pytest.approx([80, 60, 55, 80, 70, 70])
    assert list(sweep.points["status"]) == ["equilibrium"] * 6
    assert sweep.parameters(4) == {"cost": 40, "capacity": 40, "least": 0, "name": "firm"}
    alone = ms.solve(ms.load_scenario(tmp_path / "firm.py")(cost=40, capacity=60))
    assert_frame_equal(sweep[-1].tables["players"], alone.tables["players"])


def test_a_table_of_rows_keeps_each_column_s_type(tmp_path):
    rows = pd.DataFrame({"cost": [10.5, 30.5], "capacity": [100, 5]}, index=["a", "b"])
    sweep = ms.sweep(write_firm(tmp_path, "assert type(capacity) is int"), rows, fixed={"name": "plant"})
    assert list(sweep.tables["prices"]["price"]) == pytest.approx([55.25, 95])
    assert set(sweep.tables["players"]["player"]) == {"plant"}


def test_failed_points_keep_their_rows_and_the_sweep_goes_on(tmp_path):
    sweep = ms.sweep(write_firm(tmp_path, "1 / (least - 1)"), {"least": [1, 90, 0]})
    assert list(sweep.points["status"]) == ["error", "infeasible", "equilibrium"]
    assert f"line {FIRST_LINE}: ZeroDivisionError" in sweep.points["messages"][0]
    assert list(sweep.tables["players"]["point"]) == [2]
    assert sweep[0].tables == {}
    assert str(sweep).startswith("3 points: 1 error, 1 infeasible, 1 equilibrium.\n- least=1: ")


def test_a_point_that_runs_out_of_time_keeps_its_row():
    sweep = ms.sweep(scenario("two_node_storage"), {"expansion_cost": [7.4, 8.1]}, time_limit=0)
    assert list(sweep.points["status"]) == ["limit", "limit"]


def test_a_warning_is_kept_with_its_point_and_raised_once(tmp_path):
    path = write_firm(tmp_path, "import warnings; warnings.warn('odd data')")
    with pytest.warns(UserWarning, match="odd data") as caught:
        sweep = ms.sweep(path, {"cost": [1, 2]})
    assert len(caught) == 1
    assert all("Warning: odd data" in result.messages for result in sweep)


def test_sweeps_in_two_threads_keep_their_own_warnings(tmp_path):
    firm, together = ms.load_scenario(write_firm(tmp_path)), threading.Barrier(3, timeout=60)
    # Modules that an earlier scenario left must not make these threads take turns.
    (tmp_path / "earlier").mkdir()
    (tmp_path / "earlier" / "its_costs.py").write_text("COST = 1")
    ms.load_scenario(write_firm(tmp_path / "earlier", "import its_costs"))

    def market(cost, name):
        together.wait()
        warnings.warn(f"{name} {cost}", stacklevel=1)
        together.wait()
        return firm(cost=cost)

    with warnings.catch_warnings(record=True, action="always") as shown, ThreadPoolExecutor(2) as pool:
        before = list(warnings.filters), warnings.showwarning
        runs = {name: pool.submit(ms.sweep, market, {"cost": [1, 2]}, fixed={"name": name}) for name in "ab"}
        for cost in (1, 2):
            market(cost, "bystander")
        for name, run in runs.items():
            assert list(run.result().points["messages"]) == [f"Warning: {name} 1", f"Warning: {name} 2"]
        assert (warnings.filters, warnings.showwarning) == before
    expected = [f"{name} {cost}" for name in ("a", "b", "bystander") for cost in (1, 2)]
    assert sorted(str(each.message) for each in shown) == expected


@pytest.mark.parametrize(
    ("values", "first", "text"),
    [
        (np.array(["2024-03-01", "2024-03-02"], "M8[ns]"), pd.Timestamp("2024-03-01"), "2024-03-01T00:00:00"),
        (np.array(["2024-03-01T06"], "M8[h]"), pd.Timestamp("2024-03-01 06:00"), "2024-03-01T06:00:00"),
        (np.array(["2024-03-01"], "M8[D]"), date(2024, 3, 1), "2024-03-01"),
        (
            pd.date_range("2024-03-31", periods=2, tz="Europe/Oslo"),
            pd.Timestamp("2024-03-30 23:00Z"),
            "2024-03-31T00:00:00+01:00",
        ),
        (np.array([1, -5], "m8[ns]"), pd.Timedelta(1), "P0DT0H0M0.000000001S"),
        (np.array([2, -36], "m8[h]"), pd.Timedelta(hours=2), "P0DT2H0M0S"),
        (np.array([3], "m8[M]"), np.timedelta64(3, "M"), "3 months"),
    ],
)
def test_swept_dates_and_durations_stay_what_they_are(tmp_path, values, first, text):
    firm, given = ms.load_scenario(write_firm(tmp_path)), []

    def market(when, since):
        given.append((when, since))
        return firm()

    sweep = ms.sweep(market, {"when": values}, fixed={"since": values[0]}, best="firm", out=tmp_path / "out")
    loaded = ms.load(tmp_path / "out")
    assert_same(loaded, sweep)
    found = [
        given[0][0],
        sweep.tables["prices"]["when"][0],
        loaded.fixed["since"],
        loaded.best.parameters["when"],
    ]
    assert all(each == first and not isinstance(each, int | str) for each in found)
    assert json.loads("".join(sweep_json(sweep)))["points"][0]["parameters"] == {"when": text, "since": text}
    assert text in (tmp_path / "out" / "points.csv").read_text()


def test_pickles_find_a_sweep_s_classes_under_the_names_that_they_hold():
    assert pickle.loads(b"cmarketsim.study.outcomes\nSweep\n.") is ms.Sweep


def test_a_parameter_never_hides_a_column(tmp_path):
    sweep = ms.sweep(write_firm(tmp_path), {"name": ["a", "b"]})
    assert list(sweep.tables["prices"]["parameter_name"]) == ["a", "b"]
    assert list(sweep.tables["prices"]["name"]) == ["energy", "energy"]
    assert list(sweep.points["name"]) == ["a", "b"]


def test_the_order_in_which_points_finish_leaves_no_trace():
    def collected(order):
        collector = Collector()
        for k in order:
            tables = {"a": pd.DataFrame({"n": [k] * (k % 3), **({"extra": 0.5} if k == 100 else {})})}
            result = ms.Result("equilibrium", tables={"b": tables["a"]} | tables if k % 7 else tables)
            collector.add(k, {}, encode_result(result))
        return collector.finish()[1]

    first, second = collected(range(200)), collected(random.Random(1).sample(range(200), 200))
    assert list(first) == list(second) == ["a", "b"]
    assert_frame_equal(first["a"], second["a"])
    assert first["a"]["n"].dtype == np.int64


def test_a_sweep_keeps_little_more_than_its_tables():
    record = pickle.dumps(encode_result(ms.solve(scenario("two_node_storage")())))
    tracemalloc.start()
    collector = Collector()
    for point in range(300):
        collector.add(point, {"capacity": float(point)}, pickle.loads(record))
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2 * 8 * sum(table.size for table in collector.finish()[1].values())


def test_processes_give_the_same_and_a_crash_costs_only_its_point(tmp_path):
    (tmp_path / "fuels.py").write_text("MARKUP = 2\n")
    crash = f"cost == 5 and os.getpid() != {os.getpid()} and os._exit(3)"
    path = write_firm(tmp_path, f"import os, fuels; cost += fuels.MARKUP; print('noise'); {crash}")
    costs = {"cost": [0, 1, 2, 4]}
    sweep = ms.sweep(path, {"cost": [*costs["cost"], 3, 6]}, jobs=2)
    assert list(sweep.points["status"]) == ["equilibrium"] * 4 + ["error", "equilibrium"]
    assert "exited with code 3" in sweep[4].messages[0]
    assert_frame_equal(
        sweep.tables["prices"].head(4), ms.sweep(path, costs).tables["prices"], check_exact=True
    )


def test_a_function_from_a_notebook_runs_on_processes():
    demand = 60

    def market(cost):
        price, output = ms.Price("energy"), cp.Variable(nonneg=True, name="output")
        firm = ms.Agent("firm", cp.Problem(cp.Maximize((price - cost) * output)))
        return ms.Game([firm], [ms.Clearing(price, supply=output, demand=demand - price)])

    assert_same(ms.sweep(market, {"cost": [1, 2]}, jobs=2), ms.sweep(market, {"cost": [1, 2]}))


@pytest.mark.parametrize(
    ("values", "settings", "cause"),
    [
        ({"cots": [1]}, {}, "Did you mean 'cost'"),
        ({"cost": []}, {}, "cost has no values"),
        ({"cost": 3}, {}, "Give a list"),
        ({}, {}, "no points"),
        ([1, 2], {}, "DataFrame"),
        ({"cost": [1, np.nan]}, {}, "missing .NaN. at point 1"),
        ({"cost": range(10**6), "capacity": range(10**6)}, {}, "1,000,000,000,000 points; the limit"),
        ({"cost": itertools.count()}, {}, "the limit is 1,000,000"),
        ({"cost": [1]}, {"fixed": {"cost": 2}}, "both set and swept"),
        ({"cost": [1]}, {"jobs": 0}, "`jobs` is 0"),
        ({"cost": [1]}, {"timelimit": 1}, "Did you mean 'time_limit'"),
        ({"cost": [1]}, {"concept": "nasch"}, "Did you mean 'nash'"),
        ({"cost": [1]}, {"maximize": cp.Variable()}, "to the scenario's Game"),
    ],
)
def test_a_bad_request_is_refused_before_solving(tmp_path, values, settings, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.sweep(write_firm(tmp_path), values, **settings)


def test_an_imported_function_takes_its_modules_to_the_workers(tmp_path, monkeypatch):
    (tmp_path / "gas_tax.py").write_text("TAX = 20\n")
    path = write_firm(tmp_path, "from gas_tax import TAX; cost += TAX", "imported_market.py")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        function = importlib.import_module(path.stem).scenario
    sweep = ms.sweep(functools.partial(function, name="plant"), {"cost": [0]}, jobs=2)
    assert list(sweep.tables["prices"]["price"]) == pytest.approx([60])
