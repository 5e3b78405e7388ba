"""Assets from data as it comes: rows with blanks, rounded curves, and limits that contradict each other."""

import io
import math
import random
import warnings

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.power import TSO, Case, Demand, Line, Market, Storage, Unit
from tests.power.tables import close, equilibrium, firms, prices

PLANTS = "name,node,capacity,cost,must_run,ramp_up,requires\nhydro,1,60,,,,\ngas,2,,50,False,90,\n"


@pytest.mark.parametrize("options", [{}, {"dtype_backend": "numpy_nullable"}])
def test_pandas_rows_are_arguments(options):
    table = pd.read_csv(io.StringIO(PLANTS), dtype={"node": float}, **options)
    hydro, gas = (Unit(**row) for _, row in table.iterrows())
    assert (hydro.node, hydro.cost, hydro.ramp_up, gas.capacity) == ("1", 0, math.inf, math.inf)
    line = Line(**pd.Series({"source": 1, "target": 2, "capacity": 40, "reactance": math.nan}))
    demand = Demand(**pd.Series({"load": 70, "node": 2, "slope": math.nan}))
    market = Market([*firms(hydro, gas), TSO("TSO", line)], demand, nodes=np.array([1.0, 2.0]))
    assert prices(equilibrium(market)) == close([0, 50])


def test_a_blank_stands_only_for_a_default():
    assert Storage("S", energy=5, power=math.nan, final=pd.NA).final is None
    for make in (lambda: Storage("S", energy=math.nan), lambda: Unit(math.nan), lambda: Unit("A", node=1.5)):
        with pytest.raises(ms.InputError, match=r"is (nan|1\.5)"):
            make()


def test_a_curve_that_bends_only_by_rounding_is_accepted():
    unit = Unit("A", capacity=12, cost_curve=[(0, 0), (4, 53.33), (8, 106.67), (12, 160)])
    assert prices(equilibrium(Market(firms(unit), Demand(7)))) == close([40 / 3], 1e-2)
    assert Line(1, 2, loss=[(10, 0.33), (20, 0.67), (30, 1)]).loss == ((0, 0), (10, 0.33), (30, 1))


def test_any_straight_line_may_be_rounded_to_cents():
    chance = random.Random(0)
    for _ in range(300):
        slope, most = chance.uniform(2, 90), chance.uniform(5, 500)
        curve = [(round(x, 2), round(slope * x, 2)) for x in np.linspace(0, most, chance.randint(3, 7))]
        kept = np.array(Unit("A", cost_curve=curve).cost_curve)
        assert kept[:, 1] == close(slope * kept[:, 0], 0.005 * (1 + slope))


@pytest.mark.parametrize("costs", [(0, 2, 3), (0, 101, 200), (0, 53.4, 106.67), (9000, 9002, 9003)])
def test_a_real_bend_is_refused(costs):
    with pytest.raises(ms.InputError, match="not convex"):
        Unit("A", cost_curve=list(enumerate(costs)))


@pytest.mark.parametrize(("limit", "verb"), [("startup_limit", "start"), ("shutdown_limit", "stop")])
def test_a_limit_below_the_minimum_is_named(limit, verb):
    with pytest.warns(UserWarning, match=f"Unit 'A' can never {verb}: its {limit}, 30 MW.*minimum, 40"):
        Unit("A", minimum=40, capacity=100, **{limit: 30})


def test_an_outage_that_the_ramp_cannot_follow_is_named():
    unit = Unit("A", capacity=100, availability=[1, 0], ramp_down=20, initial_output=100)
    with pytest.warns(UserWarning, match="Unit 'A' has only 0 MW .* period 2.*ramp_down of 20 .* 60 MW"):
        market = Market(firms(unit, Unit("B", cost=50)), Demand([100, 100]))
    assert ms.solve(market).status == "infeasible"


def test_a_conflict_is_named_exactly_where_the_solver_finds_no_schedule():
    chance, seen = random.Random(1), []
    for _ in range(60):
        fields = {
            "minimum": chance.choice([0, 30, [10, 10, 60]]),
            "availability": [chance.choice([1, 1, 0.6, 0]) for _ in range(3)],
            "ramp_up": chance.choice([10, 99]),
            "ramp_down": chance.choice([20, 40, math.inf]),
            "initial_output": chance.choice([None, 30, 100]),
            "min_up": chance.choice([0, 0, 3]),
        }
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            unit = Unit("A", capacity=100, initial_hours=1, **fields)
            market = Market(firms(unit, Unit("B", cost=50)), Demand([200] * 3))
        seen.append(bool(caught))
        assert seen[-1] == (ms.solve(market).status == "infeasible"), fields
    assert 5 < sum(seen) < 55


def test_a_load_at_no_node_of_its_case_is_named():
    with pytest.warns(UserWarning, match="leaves out the load at 2, as its nodes are '1', '2'"):
        Case(nodes=["1", "2"], units=[], load={"1": 5, 2: 5}).demand()
