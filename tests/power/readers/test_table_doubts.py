"""Tables that can be read in two ways give the right value, or say what was assumed and how to change it."""

import ast
import io
import re
import warnings

import pandas as pd
import pytest

import marketsim as ms
from marketsim.power import Demand, Market, Unit, read_lines, read_plants, read_stores
from tests.power.tables import close, column, equilibrium, firms


def read(text, reader=read_plants, **options):
    """The assets, and all that was said of them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        players = reader(pd.read_csv(io.StringIO(text)), **options)
    kind = {read_plants: "units", read_lines: "lines", read_stores: "stores"}[reader]
    return [x for player in players for x in getattr(player, kind)], " ".join(str(x.message) for x in caught)


def remedy(message):
    return ast.literal_eval(re.search(r"columns=(\{.*?\})", str(message))[1])


@pytest.mark.parametrize(
    ("headers", "cells", "cost", "message"),
    [
        ("Fuel (€/MWh),Variable cost (€/MWh)", "60,2", 62, "added to the cost, as if per MWh of output"),
        ("Fuel,Fuel (€/MWh_el),Variable cost", "gas,60,2", 62, ""),
        ("Fuel cost (ct/kWh),Variable O&M (€/MWh)", "6,2", 62, ""),
        ("Fuel cost,Variable cost", "60,62", 62, "'Variable cost' may include"),
        ("Fuel cost,Marginal cost", "60,2", 2, "'Marginal cost' may include"),
        ("VOM,cost", "2,60", 60, "'cost' may include"),
        ("Fuel (€/MWh),Efficiency,VOM", "30,0.5,2", 2, "may be per MWh of fuel"),
        ("Fuel cost ($/MMBtu),cost", "3,2", 2, r"not used: 'Fuel cost \(\$/MMBtu\)'"),
        ("Fuel,cost", "60,2", 2, "not used: 'Fuel'"),
        ("Carrier (€/t),cost", "coal price,2", 2, "not used: 'Carrier"),
        ("Notes,cost", "60 €/MWh,2", 2, "not used: 'Notes'"),
        ("Fuel,Notes,Latitude,ID,cost", "gas,2 boilers,51.2,7,2", 2, ""),
        ("fuel", "gas", 0, "every plant runs for free"),
        ("cost", "", 0, "every plant runs for free"),
        ("cost", "0", 0, ""),
    ],
)
def test_a_cost_is_whole_or_the_doubt_is_named(headers, cells, cost, message):
    (unit,), said = read(f"name,capacity,{headers}\nA,100,{cells}")
    assert unit.cost == cost
    assert re.search(message or "^$", said)


def test_the_remedy_adds_a_part_of_the_cost_even_as_a_series():
    text, series = "name,capacity,Fuel (€/MWh),Marginal cost\nA,9,gas,2", {"gas": [30, 40]}
    (unit,), said = read(text, series=series, columns=remedy(read(text, series=series)[1]))
    assert (list(unit.cost.values), said) == ([32, 42], "")


@pytest.mark.parametrize(
    ("rows", "capacity", "message"),
    [
        ("All plants,300,", 300, ""),
        ("Portfolio,300,28", 300, "left out as totals"),
        ("Germany,300,\nSource: a guess", 300, "left out as totals"),
        ("Coal plants,300,\nc,50,9", 650, "Remove any that is a total"),
        ("c,50,9\nGermany,350,28", 700, "Remove any that is a total"),
        ("All plants,310,", 610, "Remove any that is a total"),
        ("c,300,40", 600, ""),
        ("All Saints,70,", 370, ""),
    ],
)
def test_a_total_is_known_by_its_sum(rows, capacity, message):
    units, said = read(f"name,capacity,cost\na,100,25\nb,200,30\n{rows}")
    assert sum(unit.capacity for unit in units) == capacity
    assert re.search(message or "^$", said)


@pytest.mark.parametrize("costs", [("", ""), (1, 2)])
@pytest.mark.parametrize(("cheap", "dear", "limit"), [("DE", "FR", 3000), ("FR", "DE", 2000)])
def test_each_direction_has_its_own_transfer_capacity(costs, cheap, dear, limit):
    text = "from,to,NTC (MW),cost\nDE,FR,3000,{}\nFR,DE,2000,{}".format(*costs)
    plants = firms(Unit("cheap", node=cheap, cost=10), Unit("dear", node=dear, cost=50))
    market = Market([*plants, *read_lines(pd.read_csv(io.StringIO(text)))], Demand(4500, node=dear))
    assert column(equilibrium(market), "dispatch", "output") == close([limit, 4500 - limit])


def test_opposite_rows_that_may_be_parallel_lines():
    (line,), said = read("from,to,ntc_mw\nA,B,out\nB,A,in", read_lines, series={"out": [1, 2], "in": [3, 4]})
    assert (list(line.capacity.values), list(line.reverse_capacity.values), said) == ([1, 2], [3, 4], "")
    assert "call 'capacity' NTC" in read("from,to,capacity\nA,B,3\nB,A,2", read_lines)[1]
    assert "no row for the way back" in read("from,to,NTC\nA,B,3\nB,A,2\nA,C,1", read_lines)[1]
    lines, said = read("from,to,capacity,x\nA,B,3,0.1\nB,A,2,0.1", read_lines)
    assert (len(lines), said) == (2, "")
    with pytest.raises(ms.InputError, match="one row for each direction"):
        read("from,to,NTC\nA,B,3\nB,A,2\nA,B,1", read_lines)
    with pytest.raises(ms.InputError, match="differs in more than its limit"):
        read("from,to,NTC,x\nA,B,3,1\nB,A,2,2", read_lines)


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("Min load (%)", "minimum"),
        ("Min stable level", "minimum"),
        ("Ramp up (%/h)", "ramp_up"),
        ("Ramp rate", "ramp_down"),
        ("Reserve %", "reserve"),
        ("ramp_limit_up", "ramp_up"),
        ("ramp_limit_down", "ramp_down"),
        ("ramp_limit_start_up", "startup_limit"),
        ("ramp_limit_shut_down", "shutdown_limit"),
        ("min_outptu_pu", "minimum"),
    ],
)
def test_the_remedy_for_a_share_gives_that_share_of_the_capacity(header, field):
    text = f"name,capacity,cost,{header}\nA,500,5,0.4"
    try:
        message = read(text)[1]
    except ms.InputError as error:
        message = error
    (unit,), said = read(text, columns=remedy(message))
    assert (getattr(unit, field), said) == (200, "")


def test_other_numbers_that_do_not_look_like_their_unit():
    text = "name,capacity,cost,CO2\nA,500,5,880"
    assert read(text, columns=remedy(read(text)[1]))[0][0].emissions == 0.88
    assert "'initial (pu)'" in read("name,energy,initial\nB,400,0.5", read_stores)[1]
    assert "did you mean" not in read("from,to,s_max_pu\nA,B,0.7", read_lines)[1]
    assert "did you mean" not in read("name,capacity,cost,up_time_before,shut_down_cost\nA,9,1,2,3")[1]
    (unit,), said = read("name,capacity,cost,Pmin (%),Ramp (%/min),Reserve (MW)\nA,500,5,1%,0.5,1")
    assert (unit.minimum, unit.ramp_up, unit.reserve, said) == (5, 150, 1, "")


@pytest.mark.parametrize(
    ("words", "count", "message"),
    [
        ("OP;(OP) Operating;Online;1.0", 2, ""),
        ("OS;RE;retired;Mothballed;not operating", 1, ""),
        ("offline;planned;Under construction;OA", 1, "these are left out: row 0"),
        ("SB;standby;operating (retiring 2030)", 2, "these are kept: row 0"),
    ],
)
def test_status_words(words, count, message):
    for word in words.split(";"):
        units, said = read(f"name,capacity,cost,status\nA,9,1,{word}\nB,9,1,yes")
        assert len(units) == count
        assert re.search(message or "^$", said)


def test_a_status_that_says_neither_is_refused():
    with pytest.raises(ms.InputError, match=r"'reserve'.*Write yes or operating"):
        read("name,capacity,cost,status\nA,9,1,reserve")
