"""Unit commitment with prices, and with what each unit would gain by leaving its schedule.

`case` is a pglib-uc JSON file; without one, four units serve eight hours. With `--pricing convex-hull` the
prices are those that leave the least lost opportunity.
"""

from pathlib import Path

from marketsim.power import Demand, Market, Producer, Unit, read_pglib_uc


def scenario(case: Path | None = None) -> Market:
    if case is not None:
        return read_pglib_uc(case).market()
    units = [
        Unit("wind", capacity=120, availability=[0.9, 0.8, 0.5, 0.3, 0.2, 0.2, 0.4, 0.7]),
        Unit(
            "coal",
            minimum=100,
            capacity=250,
            cost_curve=[(100, 2400), (180, 4000), (250, 5750)],
            startup_cost=6000,
            ramp_up=80,
            ramp_down=80,
            min_down=4,
            initial_output=150,
            reserve=40,
        ),
        Unit(
            "gas",
            minimum=60,
            capacity=180,
            cost=38,
            no_load_cost=400,
            startup_cost=[(0, 900), (4, 1500)],
            min_up=3,
            reserve=90,
        ),
        Unit("peaker", minimum=15, capacity=60, cost=85, startup_cost=150, reserve=45),
    ]
    load = [240, 260, 330, 420, 480, 450, 360, 280]
    return Market([Producer(unit.name, [unit]) for unit in units], Demand(load), reserve=25)
