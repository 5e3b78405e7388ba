"""Bad input is refused with the value and the remedy."""

import math

import pandas as pd
import pytest

import marketsim as ms
from marketsim.power import TSO, Demand, Line, Market, Participant, Producer, Storage, StorageOperator, Unit
from tests.power.tables import firms

HOURS = pd.date_range("2025-01-01", periods=4, freq="h")
GRID = TSO("TSO", [Line("north", "south")])


def market(*players, load=50, **options):
    return Market(players or firms(Unit("A")), Demand(load), **options)


def with_unit(load=50, **fields):
    return market(*firms(Unit("A", **fields)), load=load)


def on_grid(node, *demands, grid=GRID, **options):
    return Market([*firms(Unit("A", node=node)), grid], [Demand(5, node="south"), *demands], **options)


class Trader(Participant):
    name = "Trader"

    def problem(self):
        return self.market.sell([1, 2, 3])


def loop_of_two_owners():
    grids = [TSO(name, [Line(1, 2, reactance=1)]) for name in ("east", "west")]
    return Market([*firms(Unit("A", node=1)), *grids], Demand(1, node=2))


CASES = {
    "Unit 'A': cost is inf. Give a finite": lambda: Unit("A", cost=math.inf),
    "cost is nan in period 2": lambda: Unit("A", cost=[1, math.nan]),
    "cost is '20'": lambda: Unit("A", cost="20"),
    "capacity is -5.* 0 or more": lambda: Unit("A", capacity=-5),
    "minimum 60 is above capacity 50": lambda: Unit("A", minimum=60, capacity=50),
    "minimum is -5.*must_run": lambda: Unit("A", minimum=-5),
    "availability is 80 .*from 0 to 1": lambda: Unit("A", availability=[80, 90]),
    "not convex.* at 10 MW": lambda: Unit("A", cost_curve=[(0, 0), (10, 500), (20, 600)]),
    "cost_curve is .*pairs": lambda: Unit("A", cost_curve=[1, 2, 3]),
    "do not fall": lambda: Unit("A", startup_cost=[(0, 50), (4, 20)]),
    "must_run is 'no'": lambda: Unit("A", must_run="no"),
    "off at the start": lambda: Unit("A", initial_on=False, initial_output=5),
    "give it a finite capacity": lambda: with_unit(startup_cost=5),
    "must run at 9 MW in period 2": lambda: with_unit([9, 9], minimum=9, capacity=[9, 4], must_run=True),
    "Did you mean 'base'": lambda: market(Producer("A", [Unit("base"), Unit("more", requires="bsae")])),
    "several are named 'u'": lambda: Producer("A", [Unit("u"), Unit("u")]),
    "several are named 'A'": lambda: market(*firms(Unit("A"), Unit("A"))),
    "several are named 'Consumers'": lambda: market(*firms(Unit("Consumers"))),
    "Each entry must be a Player": lambda: market(Unit("A")),
    "market_power is 2": lambda: Producer("A", Unit("u"), market_power=2),
    "does not respond to the price": lambda: market(*firms(Unit("A"), market_power=1)),
    "node 'nroth'.*Did you mean 'north'": lambda: on_grid("nroth"),
    "Node 'suoth'.*Did you mean 'south'": lambda: on_grid("north", Demand(1, node="suoth")),
    "Unit 'A' has no node": lambda: on_grid(None),
    "'north' .*not in `nodes`": lambda: on_grid("south", nodes=["south"]),
    "'north' has no price": lambda: on_grid("north", design="bilateral").price("north"),
    "no market design 'nodal'": lambda: market(design="nodal"),
    "starts and ends at node '1'": lambda: Line(1, 1),
    "Line '1-2': capacity is -1": lambda: Line(1, 2, capacity=-1),
    "loss is 5": lambda: Line(1, 2, loss=5),
    "Give a convex curve from": lambda: Line(1, 2, loss=[(10, 2), (20, 3)]),
    "give it a reactance": lambda: Line(1, 2, phase_shift=3),
    "in a pool nobody pays": lambda: on_grid(
        "north", grid=TSO("T", Line("north", "south", regulated_tariff=1))
    ),
    "several TSOs": loop_of_two_owners,
    "initial is 20 MWh, but it holds only 10": lambda: Storage("S", energy=10, initial=20),
    "charge_efficiency is 90": lambda: Storage("S", energy=1, charge_efficiency=90),
    "cyclic and has given ends": lambda: Storage("S", energy=9, initial=1, cyclic=True),
    "give it a finite power": lambda: Storage("S", energy=9, exclusive=True),
    "Did you mean 'service'": lambda: StorageOperator("O", Storage("S", energy=1), model="services"),
    "provider owns none": lambda: StorageOperator("O", Storage("S", energy=1, initial=1), model="service"),
    "both a slope and a lost_load_value": lambda: Demand(5, slope=1, lost_load_value=9),
    "cost has 3 values, but the market has 2 periods": lambda: with_unit([1, 2], cost=[1, 2, 3]),
    "no value for 2025-01-01 03:00": lambda: with_unit(pd.Series(1, HOURS), cost=pd.Series(1, HOURS[:3])),
    "time zone UTC": lambda: with_unit(pd.Series(1, HOURS), cost=pd.Series(1, HOURS.tz_localize("UTC"))),
    "not as far apart": lambda: with_unit([1, 1], cost=pd.Series(1, HOURS[::2])),
    "Give times that rise": lambda: market(periods=HOURS[::-1]),
    "hours is 0": lambda: market(hours=0),
    "1,000,000,000 periods": lambda: market(periods=10**9),
    "the limit is 50,000,000": lambda: market(*firms(*map(Unit, range(99))), periods=10**6),
    "nobody offers any": lambda: market(reserve=5),
    "nobody emits": lambda: market(emission_cap=5),
    "'Trader' trades an amount of shape": lambda: market(Trader()),
    "only inside problem": lambda: ms.solve(ms.Game(firms(Unit("A")))),
    "'A' has no unit 'B'": lambda: market().on("A", "B"),
    "Did you mean 'north-south'": lambda: on_grid("north").flow("north south"),
}


@pytest.mark.parametrize("message", CASES)
def test_bad_input(message):
    with pytest.raises(ms.InputError, match=message):
        CASES[message]()
