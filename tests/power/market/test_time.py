"""Time in a market: gaps, series on other periods, and time stamps in results."""

import json
from datetime import timedelta, timezone

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.cli import main
from marketsim.power import Demand, Market, Participant, Unit
from tests.power.tables import close, column, equilibrium, firms, prices, said

HOURS = pd.date_range("2025-01-01", periods=4, freq="h")


def after(*hours):
    return pd.Timestamp("2025-01-01") + pd.to_timedelta(hours, unit="h")


def solved(times, cost=10, **options):
    return equilibrium(Market(firms(Unit("A", cost=cost)), Demand(pd.Series(50.0, times)), **options))


def test_a_gap_is_not_one_huge_period():
    result = solved(after(0, 1, 4344, 4345))
    assert result.summary["production_cost"] == close(2000)
    assert "gap between 2025-01-01 01:00:00 and 2025-07-01 00:00:00" in said(result)


@pytest.mark.parametrize(
    ("times", "hours", "message"),
    [
        (HOURS, [1] * 4, ""),
        (after(0, 1, 3, 4), [1, 2, 1, 1], "`hours=1`"),
        (after(0, 7, 8, 9, 17, 18, 19), [7, 1, 1, 8, 1, 1, 1], "`hours=1`"),
        (after(0, 1, 2, 27, 28), [1] * 5, "a gap"),
        (after(0, 7, 8, 9, 4344, 4351, 4352, 4353), [7, 1, 1, 1, 7, 1, 1, 1], "a gap"),
        (pd.date_range("2025-01-31", periods=3, freq="ME"), [744, 672, 744], "last day"),
        (pd.date_range("2025-02-28", periods=1, freq="ME"), [672], "last day"),
        (pd.DatetimeIndex(["2025-03-31", "2025-06-30"]), [2160, 2184], "last day"),
        (pd.period_range("2025-01-05", periods=2, freq="W-SAT"), [168] * 2, ""),
        (after(0, 0.25, 0.5).astype(str), [0.25] * 3, ""),
        (pd.Index(after(0, 24).date), [24, 24], ""),
        (after(0, 1, 4344), [1] * 3, "a gap"),
        (after(0, 4344, 4345), [1] * 3, "a gap"),
        (after(0, 1, 24, 25, 48, 49), [1, 23, 1, 23, 1, 1], "uneven"),
        (after(0, 1, 48, 49, 96, 97), [1] * 6, "2 gaps"),
        (after(0, 6, 8, 20), [6, 2, 12, 12], "uneven"),
        (after(0, 8, 24, 32, 48), [8, 16, 8, 16, 16], "uneven"),
        (after(0, 1, 2, 2.25, 2.5, 2.75), [1, 1, 0.25, 0.25, 0.25, 0.25], "uneven"),
        (after(0, 1, 2, 3, 4, 8, 12), [1, 1, 1, 1, 4, 4, 4], "uneven"),
        (pd.DatetimeIndex(["2025-01-01", "2025-02-01", "2025-03-01"]), [744, 672, 744], ""),
        (pd.date_range("2025-03-29", periods=3, tz="Europe/Berlin"), [24, 23, 24], ""),
        (pd.date_range("2025-01-02", periods=5, freq="B"), [24, 72, 24, 24, 24], "`hours=24`"),
    ],
)
def test_the_lengths_that_an_index_gives(times, hours, message):
    result = solved(times)
    assert column(result, "periods", "hours") == close(hours)
    assert message in said(result) if message else not said(result)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("rule", ["ME", "MS", "QE", "YE", "BME", "W"])
def test_a_resampled_series_holds_through_the_days_that_it_is_the_mean_of(rule, zone):
    days = pd.date_range("2024-01-01", "2025-12-31", tz=zone)
    kind = days.tz_localize(None).to_period(rule.removeprefix("B")[0])
    daily = pd.Series(1.0 + pd.factorize(kind)[0], days)
    times = pd.date_range("2025-03-30 22:00", periods=30, freq="h", tz=zone)
    # Business months leave their last weekend to the next.
    cost = daily.resample(rule).median()
    assert prices(solved(times, cost)) == close(daily[times.normalize()].tolist())


def test_a_market_of_month_ends_takes_each_months_own_mean():
    days = pd.date_range("2025-01-01", "2025-04-30")
    daily, ends = pd.Series(days.month * 10.0, days), pd.date_range("2025-02-28", periods=2, freq="ME")
    for cost in (daily, daily.resample("ME").mean(), daily.resample("MS").mean()):
        assert prices(solved(ends, cost)) == close([20, 30])


def test_weeks_that_could_start_or_end_on_their_date_have_a_message():
    cost = pd.Series([10, 20], pd.date_range("2024-12-30", periods=2, freq="W-MON"))
    result = solved(HOURS, cost)
    assert prices(result) == close([10] * 4) and "first day of its week" in said(result)
    assert "of its week" not in said(solved(HOURS, cost.asfreq("7D")))


def test_an_index_of_dates_is_matched_by_time():
    cost = pd.Series([10, 20, 30], after(-24, 0, 24).date)
    assert prices(solved(after(0, 24), cost)) == close([20, 30])
    result = equilibrium(Market(firms(Unit("A", cost=cost)), Demand([1, 1, 1])))
    assert prices(result) == close([10, 20, 30]) and "by position" in said(result)
    with pytest.warns(UserWarning, match="by position.*pd.to_datetime"):
        Demand(pd.Series(1.0, ["01/02/2025 00:00", "01/02/2025 00:15"]))


def test_an_inverse_demand_pairs_its_series_by_time():
    top = pd.Series([10.0, 20], HOURS[1:3])
    assert Demand.inverse(top, pd.Series([1.0, 2, 5, 8], HOURS)).load.values == close([5, 4])
    with pytest.warns(UserWarning, match="Held"):
        assert Demand.inverse(top, pd.Series([2.0, 5], after(0, 24))).load.values == close([5, 10])
    with pytest.raises(ms.InputError, match="no value for 2025-01-01 02:00"):
        Demand.inverse(top, pd.Series([1.0, 2], HOURS[:2]))


def test_hours_are_weights_that_do_not_widen_a_period():
    cost = pd.Series(np.arange(5000.0), pd.date_range("2025", periods=5000, freq="h"))
    result = solved(after(0, 1, 4344, 4345), cost, hours=2190)
    assert prices(result) == close([0, 1, 4344, 4345])
    assert not said(result)


def test_a_series_that_turns_to_quarter_hours_is_averaged():
    cost = pd.Series([10, 20, 30, 40, 50], after(0, 1, 1.25, 1.5, 1.75))
    result = solved(HOURS[:2], cost)
    assert prices(result) == close([10, 35])
    assert "Averaged" in said(result) and "'A': cost" in said(result)


def test_daily_prices_are_held_through_a_day_of_25_hours():
    times = pd.date_range("2025-10-25", periods=49, freq="h", tz="Europe/Berlin")
    result = solved(times, pd.Series([10, 20], times[[0, 24]]))
    assert prices(result) == close([10] * 24 + [20] * 25)
    assert "Held" in said(result) and "Averaged" not in said(result)


@pytest.mark.parametrize("seed", range(10))
def test_any_two_grids_agree_with_a_mean_by_minutes(seed):
    chance = np.random.default_rng(seed)
    own, wanted = map(int, chance.choice([5, 15, 20, 30, 60, 180], 2))
    values, shift = chance.uniform(1, 9, 300), int(chance.integers(60))
    cost = pd.Series(values, pd.date_range("2025", periods=300, freq=f"{own}min"))
    times = pd.date_range(f"2025-01-01 00:{shift:02}", periods=5, freq=f"{wanted}min")
    means = np.repeat(values, own)[shift : shift + 5 * wanted].reshape(5, -1).mean(axis=1)
    assert prices(solved(times, cost)) == close(means)


@pytest.mark.parametrize(
    ("times", "missing"),
    [(after(0, 1, 3), "02:00"), (after(1, 2, 3), "00:00"), (after(*np.arange(14) / 4), "03:30")],
)
def test_a_gap_in_a_series_is_not_filled(times, missing):
    with pytest.raises(ms.InputError, match=f"no value for 2025-01-01 {missing}"):
        solved(HOURS, pd.Series(1.0, times))


def test_no_limit_stays_no_limit():
    capacity = pd.Series([np.inf, np.inf, 20, 40], after(0, 0.5, 1, 1.5))
    players = firms(Unit("A", capacity=capacity, cost=1), Unit("B", cost=2))
    result = equilibrium(Market(players, Demand(50), periods=HOURS[:2]))
    assert column(result, "dispatch", "output", player="A") == close([50, 30])


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin", timezone(timedelta(hours=-3))])
def test_tables_carry_times_through_saving(tmp_path, zone):
    times = pd.date_range("2025-10-26 01:00", periods=4, freq="h", tz=zone)
    result = solved(times)
    assert list(result.tables["prices"]) == ["node", "period", "price", "time"]
    assert list(result.tables["periods"]) == ["period", "hours", "start"]
    ms.save(result, tmp_path / "out")
    for name in ("prices", "dispatch", "demand"):
        assert list(result.tables[name]["time"]) == list(times)
        pd.testing.assert_frame_equal(ms.load(tmp_path / "out").tables[name], result.tables[name])
    assert times[2].isoformat() in (tmp_path / "out/prices.csv").read_text("utf-8")


def test_a_players_own_column_of_time_is_kept():
    class Oven(Participant):
        name = "Oven"

        def problem(self):
            heat = cp.Variable(self.market.periods, bounds=[1, 2])
            self.market.add_rows("baking", time=20 * heat)
            return cp.Problem(cp.Minimize(self.market.buy(heat)))

    table = equilibrium(Market([*firms(Unit("A", cost=1)), Oven()], periods=HOURS)).tables["baking"]
    assert (list(table["time"]), list(table["period_time"])) == (close([20] * 4), list(HOURS))


def test_a_sweep_carries_times_into_json_folders_and_plots(tmp_path, capsys):
    (tmp_path / "day.py").write_text(
        "import pandas as pd\nfrom marketsim.power import *\n"
        "def scenario(cost: float = 1.0):\n"
        "    times = pd.date_range('2025-10-26 02:00Z', periods=2, freq='h').tz_convert('Europe/Berlin')\n"
        "    return Market(Producer('A', Unit('A', cost=cost)), Demand(5), periods=times)\n"
    )
    flags = ["--sweep", "cost=1,2", "--json", "--out", tmp_path / "out", "--plot", tmp_path / "sweep.png"]
    assert main(list(map(str, [tmp_path / "day.py", *flags]))) == 0
    point = json.loads(capsys.readouterr().out)["points"][1]
    assert point["tables"]["prices"][0]["time"] == "2025-10-26T03:00:00+01:00"
    assert list(ms.load(tmp_path / "out").tables["prices"]["time"].dt.hour) == [3, 4, 3, 4]
