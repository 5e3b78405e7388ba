"""CSV series as people and spreadsheets save them."""

import pandas as pd
import pytest

import marketsim as ms
from marketsim.power import Demand, Market, Unit, read_series
from tests.power.damage import survives_damage
from tests.power.tables import close, equilibrium, firms

TIMES = pd.date_range("2020-07-06 22:00", periods=3, freq="h")
VALUES = [0.5, 1250.25, -3]


@pytest.fixture
def read(tmp_path):
    def read(text, *column, encoding="utf-8", **options):
        (tmp_path / "load.csv").write_bytes(text.encode(encoding))
        return read_series(tmp_path / "load.csv", *column, **options)

    return read


def table(header="time,load", pattern="%Y-%m-%d %H:%M,{}"):
    rows = (time.strftime(pattern).format(value) for time, value in zip(TIMES, VALUES, strict=True))
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        table(),
        table().replace("\n", "\r\n\r\n"),
        table().replace(",", ";").replace(".", ","),
        table().replace(",", "\t"),
        table("Load in July\n\n TIME , Load "),
        table(",load"),
        table("time,load,remarks", "%Y-%m-%d %H:%M,{},estimated"),
        table("Zeitpunkt,load"),
        table("load,Timestamp", "{},%Y-%m-%dT%H:%M:%S.000"),
        table(pattern="%d.%m.%Y %H:%M,{}"),
        table(pattern="%d/%m/%y %H:%M,{}"),
        table(pattern="%m/%d/%Y %I:%M:%S %p,{}"),
        table(pattern="%Y/%m/%d %H:%M,{}"),
        table(pattern="%d-%b-%Y %H:%M,{}"),
        table(pattern='"%B %d, %Y %I %p",{}'),
        table("Date,Time,load", "%Y-%m-%d,%H:%M,{}"),
        table("date,hour,load", "%Y%m%d,%H,{}"),
        "Year,Month,Day,Period,load\n2020,7,6,23,0.5\n2020,7,6,24,1250.25\n2020,7,7,1,-3\n",
        table().replace("07-07 00:00", "07-06 24:00"),
    ],
)
def test_ways_to_write_one_series(read, text):
    series = read(text)
    assert (list(series), list(series.index)) == (VALUES, list(TIMES))


@pytest.mark.parametrize(
    "text", ["load\n1\n2\n", "period,load\n1,1\n2,2\n", ",load\n0,1\n1,2\n", "time,load\n0,1\n1,2"]
)
def test_a_series_needs_no_times(read, text):
    assert read(text, encoding="utf-16").to_dict() == {0: 1, 1: 2}


def test_times_of_day_give_the_length_of_the_periods(read):
    demand = Demand(read("time,load\n00:00,40\n00:15,80\n"))
    assert equilibrium(Market(firms(Unit("A", cost=1)), demand)).summary["production_cost"] == close(30)


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_days_on_which_the_clocks_change(read, pattern, day, count):
    times = pd.date_range(day, f"{day} 23:00", freq="h", tz="Europe/Berlin")
    series = read(
        "time,load\n" + "".join(f"{time:{pattern}},1\n" for time in times), timezone="Europe/Berlin"
    )
    assert list(series.index) == list(times)
    assert equilibrium(Market(firms(Unit("A", cost=1)), Demand(series))).summary["production_cost"] == close(
        count
    )


def test_a_missing_hour_is_a_warning(read):
    with pytest.warns(UserWarning, match="line 4: this period lasts 2 h"):
        read(table() + "2020-07-07 02:00,1\n")


def test_the_order_of_day_and_month_is_never_guessed(read):
    text = "time,load\n06/07/2020 10:00,1\n06/07/2020 11:00,2\n"
    with pytest.raises(ms.InputError, match=r"line 2: .*day or the month first"):
        read(text)
    assert [read(text, day_first=order).index[0].month for order in (True, False)] == [7, 6]


def test_a_week_of_public_load(shared):
    series = read_series(shared / "data/grids/rts_gmlc_regional_load_week.csv", "2")
    assert list(series.index) == list(pd.date_range("2020-07-06", periods=168, freq="h"))
    assert series.iloc[0] == 1749.567134


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table().replace("0.5", ""), {}, "line 2: load is empty"),
        (table().replace("0.5", "NaN"), {}, "line 2: load is 'NaN'"),
        (table().replace("23:00", "25:00"), {}, "line 3: .*is not a time"),
        (table().replace("23:00", "22:00"), {}, "line 3: the time goes from"),
        (table().replace("23:00", "23:00Z"), {}, "line 3: only some times"),
        (table("time,a,b", "%Y-%m-%d %H:%M,{},1"), {}, "columns 'a', 'b'"),
        (table(), {"column": "laod"}, "Did you mean 'load'"),
        (table(), {"timezone": "Berlin"}, "no time zone 'Berlin'"),
        ("time,load\n2025-03-30 02:00,1\n", {"timezone": "Europe/Berlin"}, "line 2: the clocks skip"),
        ("period,load\n1,5\n3,5\n", {}, "line 3: period goes from 1 to 3"),
        ("time,load\n", {}, "no rows"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, options, message):
    with pytest.raises(ms.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("text", [table(), table("Year,Month,Day,Hour,load", "%Y,%m,%d,%H,{}")])
def test_a_damaged_file_gives_a_series_or_a_clear_error(tmp_path, text):
    assert survives_damage(text, tmp_path / "load.csv", read_series, 200)
